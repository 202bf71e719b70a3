from itertools import product

import paho.mqtt.client as mqtt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.readings import Reading
from monitor.core.settings import Settings, load_settings
from monitor.core.topics import Pattern, disjoint, name_in, overlap, segment
from monitor.ingest.payloads import Decoder, encode
from tests.ingest.payloads.messages import EXAMPLES, configured
from tests.servers import wait_for

TOPICS = ["/".join(levels) for depth in range(1, 5) for levels in product("abc", repeat=depth)]
FILTERS = st.builds(
    lambda levels, rest: "/".join(levels + rest) or "#",
    st.lists(st.sampled_from("ab+"), max_size=3),
    st.sampled_from([[], ["#"]]),
)


@pytest.mark.parametrize(
    ("name", "level"),
    [("2-3L", "2-3L"), ("Zug Köln $1", "Zug Köln $1"), ("a/b+#%", "a%2Fb%2B%23%25"), ("\n\x85", "%0A%C2%85")],
)
def test_a_segment_encodes_only_what_it_must(name, level):
    assert (segment(name), name_in(level)) == (level, name)


@pytest.mark.parametrize("level", ["50%", "a%20b", "%ff"])
def test_other_percent_signs_are_part_of_the_name(level):
    assert name_in(level) == level


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(FILTERS, min_size=2, max_size=5))
def test_filters_agree_with_paho(wanted):
    merged = disjoint([], wanted)
    matched = {each: {t for t in TOPICS if mqtt.topic_matches_sub(each, t)} for each in wanted + merged}
    assert overlap(*wanted[:2]) == bool(matched[wanted[0]] & matched[wanted[1]])
    assert {topic for topic in TOPICS if Pattern(wanted[0]).match(topic) is not None} == matched[wanted[0]]
    for topic in set().union(*matched.values()):
        assert sum(topic in matched[each] for each in merged) == 1


def test_filters_are_narrowed_to_our_trains(tmp_path):
    assert Decoder(Settings()).filters == ["rail/+/+/temperature", "rail/+/+/vibration", "rail/+/context"]
    mapping = "sensors: {m: {topic: 'd/{train}/box-{position}', temperature: {path: $}}}"
    assert Decoder(configured(tmp_path, f"trains: [T1]\n{mapping}")).filters == [
        "rail/T1/+/temperature",
        "rail/T1/+/vibration",
        "rail/T1/context",
        "d/T1/+",
    ]


@pytest.mark.parametrize(("train", "level"), [("A/1", "A%2F1"), ("IC+", "IC%2B"), ("#7", "%237")])
def test_any_train_can_be_listed(tmp_path, train, level):
    decoder = Decoder(configured(tmp_path, f"trains: ['{train}']"))
    assert {each.split("/")[1] for each in decoder.filters} == {level}
    [reading] = decoder.decode(f"rail/{level}/1-1L/temperature", b'{"temperature_c": 41}').items
    assert reading.train == train


def test_mosquitto_delivers_any_name_exactly_once(broker):
    names = ["a/b", "+", "#", "%2F", "\0\n\x7f\x9f", "\ufdd0\uffff\U0001fffe", "Köln 🚆"]
    readings = [Reading(name, name, rms_g=1.0) for name in names]  # two filters want this topic
    decoder, received = Decoder(load_settings(EXAMPLES)), []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    client.on_message = lambda _, __, sent: received.extend(decoder.decode(sent.topic, sent.payload).items)
    client.connect("127.0.0.1", broker.port)
    client.subscribe([(each, mqtt.SubscribeOptions(qos=1)) for each in decoder.filters])
    client.loop_start()
    try:
        for reading in readings:
            client.publish(*encode(reading)[0], qos=1)
        wait_for(lambda: readings[-1] in received)
    finally:
        client.disconnect()
        client.loop_stop()
    assert received == readings
