// Writes sparkplug.json with Eclipse Tahu's encoder, so that our reader is tested against another's bytes:
//   npm install sparkplug-payload@1.0.3 && node sparkplug.js > sparkplug.json
const tahu = require("sparkplug-payload").get("spBv1.0");
const { Payload } = require("sparkplug-payload/lib/sparkplugPayloadProto").org.eclipse.tahu.protobuf;
const zlib = require("zlib");

const T = 1772439300000;
const encode = (metrics, more) => Buffer.from(tahu.encodePayload({ timestamp: T, seq: 0, metrics, ...more }));
// The package's own interface always sends a type, and knows no arrays. Its protobuf classes do both.
const bare = (metrics) => Buffer.from(Payload.encode({ timestamp: T + 1000, metrics }).finish());
const metric = (name, type, value, more) => ({ name, type, value, ...more });
const box = (position, type, value, more) => metric(`Boxes/${position}/Temperature`, type, value, more);
const session = (value) => metric("bdSeq", "UInt64", value);
const unit = (value) => ({ engUnit: { type: "String", value } });
const quality = (value) => ({ properties: { Quality: { type: "Int32", value } } });
const hot = encode([box("1-1L", "Double", 104)]);
const packed = (body) => encode([], { uuid: "SPBV1.0_COMPRESSED", body });
const instance = (metrics, isDefinition) => ({ isDefinition, metrics });

const payloads = {
  node_birth: encode([session(3), metric("Speed", "Float", 25, { alias: 9, properties: unit("m/s") })]),
  later_node_birth: encode([session(4)], { timestamp: T + 5000 }),
  birth: encode([
    box("1-1L", "Float", 41.3, { alias: 0 }),
    box("1-1R", "Int16", 104, { alias: 2, properties: unit("°F") }),
    metric("Boxes/1-1L/RMS", "Double", 0.5, { alias: 3 }),
    metric("Boxes/1-1L/Kurtosis", "Double", 3.25, { alias: 4 }),
    metric("Doors/Open", "Boolean", true, { alias: 5 }),
  ]),
  swapped_birth: encode([box("1-1R", "Float", 40, { alias: 0 })], { timestamp: T + 5000 }),
  data: bare([{ alias: 0, floatValue: 104.5 }]),
  negative: bare([{ alias: 2, intValue: 65532 }, { alias: 2, intValue: 4294967292 }]),
  doors: bare([{ alias: 5, booleanValue: false }]),
  history: encode([
    { alias: 0, type: "Float", value: 104, timestamp: T - 600000, isHistorical: true },
    { alias: 0, type: "Float", value: 70, timestamp: T - 300000, isHistorical: true },
    { alias: 0, type: "Float", value: 42 },
  ]),
  types: encode([
    ...[["Int8", -5], ["Int16", -5], ["Int32", -5], ["Int64", -5], ["UInt8", 200], ["UInt16", 200]],
    ...[["UInt32", 200], ["UInt64", 200], ["Float", -0.1], ["Double", -0.1], ["String", "41.5"]],
  ].map(([type, value]) => box(type, type, value))),
  unmeasured: encode([
    box("a", "Float", null), box("b", "Float", 0, quality(0)), box("c", "Float", 9, quality(500)),
    box("d", "Float", 104, quality(192)),
  ]),
  template: encode([
    metric("Boxes/type", "Template", instance([metric("Temperature", "Float", 0)], true)),
    metric("Boxes/2-1L", "Template", instance([metric("Temperature", "Float", 104)], false)),
  ]),
  waveforms: bare([
    { name: "Array", datatype: 30, bytesValue: Buffer.from(new Float32Array([1, -2, 3]).buffer) },
    { name: "Bytes", datatype: 17, bytesValue: Buffer.from(new Int16Array([1, -2, 3]).buffer) },
  ]),
  gzip: packed(zlib.gzipSync(hot)),
  deflate: packed(zlib.deflateSync(hot)),
  death: encode([session(3)]),
  old_death: encode([session(2)]),
  device_death: encode([]),
  rebirth: bare([{ name: "Node Control/Rebirth", datatype: 11, booleanValue: true }]),
  example: encode([box("1-2R", "Float", 41.5)], { timestamp: 1782907200000 }),
};
console.log(JSON.stringify(payloads, (key, value) => (key ? Buffer.from(value).toString("hex") : value), 1));
