// Grafana's own transformations, overrides and value mappings. Each line in is a panel with the results
// of its queries; each line out is what the panel would show.
globalThis.window = globalThis;
globalThis.navigator ??= { languages: ["en"] };
const grafana = require("@grafana/data");
const { firstValueFrom } = require("rxjs");

const transformers = new Map(Object.values(grafana.standardTransformers).map((one) => [one.id, one]));
grafana.standardTransformersRegistry.setInit(() =>
  [...transformers].map(([id, transformation]) => ({ id, name: id, transformation })),
);
const theme = grafana.createTheme();

function frame({ refId, rows }) {
  const fields = Object.keys(rows[0]).map((name) => {
    const values = rows.map((row) => row[name] ?? null);
    const type = name === "Time" ? "time" : typeof (values.find((value) => value !== null) ?? 0);
    return { name, type, values, config: {} };
  });
  return { refId, fields, length: rows.length };
}

function table(panel, { fields, length }) {
  const displays = fields.map((field) => {
    const overrides = panel.fieldConfig.overrides.filter((one) => one.matcher.options === field.name);
    const settings = overrides.flatMap((one) => one.properties).map(({ id, value }) => [id, value]);
    const config = { ...panel.fieldConfig.defaults, ...Object.fromEntries(settings) };
    return config.mappings && grafana.getDisplayProcessor({ field: { ...field, config }, theme });
  });
  return Array.from({ length }, (_, at) => ({
    ...Object.fromEntries(fields.map(({ name, values }) => [name, values[at] ?? null])),
    shown: Object.fromEntries(
      fields.flatMap(({ name, values }, index) => (displays[index] ? [[name, displays[index](values[at]).text]] : [])),
    ),
  }));
}

function stat({ fieldConfig, options }, frames) {
  for (const field of frames.flatMap((one) => one.fields)) field.config = fieldConfig.defaults;
  const reduceOptions = options.reduceOptions;
  const values = grafana.getFieldDisplayValues({ data: frames, reduceOptions, fieldConfig, theme, replaceVariables: String });
  return values.map(({ display }) => display.text);
}

(async () => {
  for await (const line of require("readline").createInterface({ input: process.stdin })) {
    const { panel, results } = JSON.parse(line);
    const frames = await firstValueFrom(grafana.transformDataFrame(panel.transformations ?? [], results.map(frame)));
    const shown = panel.type === "stat" ? stat(panel, frames) : frames.map((one) => table(panel, one));
    console.log(JSON.stringify(shown));
  }
})();
