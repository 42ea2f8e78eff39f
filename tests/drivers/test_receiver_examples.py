"""The manual's and the shipped profiles' receivers work as written, on their emulators."""

import re

import pytest
import yaml

from irs_testbed.devices.plugins import load_driver
from support import ROOT, ScriptedWiring, emulated

MANUAL = (ROOT / "docs" / "receivers.md").read_text("utf-8")
BLOCKS = re.findall(r"```yaml\n(- driver.*?)```", MANUAL, re.DOTALL)
ENTRIES = [yaml.load(block, yaml.BaseLoader)[0] for block in BLOCKS]
for name in ("soapy", "gnuradio"):
    ENTRIES += yaml.safe_load((ROOT / "profiles" / f"{name}.yaml").read_text("utf-8"))["receivers"]


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["driver"])
def test_an_example_follows_the_power(entry):
    options, wiring = dict(entry), ScriptedWiring(-60.0)
    with emulated(load_driver("receiver", options.pop("driver")), wiring, **options) as (rx, _):
        rx.open()
        before = rx.read()
        wiring.power_dbm = -70.0
        assert rx.read() - before == pytest.approx(-10, abs=0.01)
