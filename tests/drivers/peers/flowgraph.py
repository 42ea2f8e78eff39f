"""A headless flowgraph for the system's Python: a tone at 250 kHz, sampled at 1 MS/s.

It prints its sinks' addresses, then takes amplitudes, one a line, and acknowledges each. The
amplitude acts before the throttle, so old samples wait in a buffer as they do behind a radio.
"""

import json
import sys

import pmt
from gnuradio import analog, blocks, gr, zeromq

SIZE, RATE = gr.sizeof_gr_complex, 1e6
KINDS = ["u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"]
EVERY_TYPE = pmt.to_pmt((True, False, None, 7, 2**40, 0.5, 1j, "text", {"a": 1, "b": 2}, [1, "x"]))
EVERY_TYPE = pmt.cons(pmt.from_uint64(3), EVERY_TYPE)
for kind in KINDS:
    EVERY_TYPE = pmt.cons(getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]), EVERY_TYPE)

graph = gr.top_block()
tone = analog.sig_source_c(RATE, analog.GR_COS_WAVE, 250e3, 0.1)
throttle = blocks.throttle(SIZE, RATE)
graph.connect(tone, throttle)
addresses = {}


def publish(name, tag=None, **options):
    sink = zeromq.pub_sink(SIZE, 1, "tcp://127.0.0.1:*", **options)
    source = throttle
    if tag:
        source = blocks.add_cc()
        zeros = blocks.tags_strobe(SIZE, tag[1], 3000, pmt.intern(tag[0]))
        graph.connect(throttle, (source, 0))
        graph.connect(zeros, (source, 1))
    graph.connect(source, sink)
    addresses[name] = sink.last_endpoint()


publish("plain")
publish("keyed", key="iq")
publish("tagged", ("note", EVERY_TYPE), pass_tags=True)
publish("overflowing", ("rx_time", pmt.to_pmt((5, 0.25))), pass_tags=True)
graph.start()
print(json.dumps(addresses), flush=True)
for line in sys.stdin:
    tone.set_amplitude(float(line))
    print("set", flush=True)
graph.stop()
graph.wait()
