import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_testbed.core.errors import InputError
from irs_testbed.lab.setup import load_setup, stored_setup
from support import ROOT

PROFILE = """\
frequency: 5.53 GHz
boards:
  - driver: opensource-ris
receivers:
  - name: ue
    driver: rohde-schwarz
    sweep_time: 10 ms
campaign:
  strategy: random
"""


def load(folder, text=PROFILE, *overrides):
    path = folder / "p.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_setup(path, overrides)


def message(folder, text, *overrides):
    with pytest.raises(InputError) as caught:
        load(folder, text, *overrides)
    return str(caught.value).replace(f"{folder}/", "")


@pytest.mark.parametrize("path", sorted((ROOT / "profiles").rglob("*.yaml")), ids=lambda p: p.name)
def test_each_shipped_profile_loads_and_its_stored_copy_means_the_same(path):
    setup = load_setup(path)
    assert stored_setup(setup.to_record()).to_record() == setup.to_record()
    addresses = [device.address for device in setup.devices if device.address]
    assert all("127.0.0.1" in address for address in addresses)


@pytest.mark.parametrize(
    ("old", "new", "start", "advice"),
    [
        ("sweep_time", "sweeptime", "p.yaml:7: receivers.0.sweeptime", "mean 'sweep_time'?"),
        ("10 ms", "10 Hz", "p.yaml:7: receivers.0.sweep_time", "us, µs, ms, s"),
        ("10 ms", "-1 ms", "p.yaml:7: receivers.0.sweep_time", "greater than 0"),
        ("random", "randm", "p.yaml:9: campaign.strategy", "mean 'random'? Allowed: adaptive"),
        ("random", "RANDOM", "p.yaml:9: campaign.strategy", "mean 'random'?"),
        ("rohde-schwarz", "rohde", "p.yaml:6: receivers.0.driver", "rohde-schwarz"),
        ("    driver: rohde-schwarz\n", "", "p.yaml:5: receivers.0.driver", "keysight"),
        ("frequency: 5.53 GHz\n", "", "p.yaml: frequency", "required"),
        ("5.53 GHz", "5.53", "p.yaml:1: frequency", "GHz"),
        ("random", "random\n  strategy: greedy", "p.yaml:10: campaign.strategy", "first on line 9"),
        ("random", "random\n  measurements: 1.5", "p.yaml:10: campaign.measurements", "integer"),
        ("random", "random\n  suppress: [eu]", "p.yaml:10: campaign.suppress", "Allowed: ue"),
        ("random", "random\n  objective: contrast", "p.yaml:10: campaign.objective", "suppress"),
        ("name: ue", "name: board", "p.yaml:5: receivers.0.name", "two devices"),
        ("name: ue", 'name: "a\\n*RST"', "p.yaml:5: receivers.0.name", "one line"),
        ("  strategy", "\tstrategy", "p.yaml:9: not valid YAML", "spaces"),
        ("  - driver: open", "    driver: open", "p.yaml:2: boards", "list"),
    ],
)
def test_an_error_names_the_file_line_key_and_what_is_allowed(old, new, start, advice, tmp_path):
    text = message(tmp_path, PROFILE.replace(old, new))
    assert text.startswith(start) and advice in text, text


@pytest.mark.parametrize("name", ["on", "no", "0x00FF", "007", "1e3", "12:30", "2026-01-01"])
def test_yaml_never_turns_text_into_something_else(name, tmp_path):
    assert load(tmp_path, PROFILE.replace("name: ue", f"name: {name}")).receivers[0].name == name


def test_hex_keeps_its_leading_zeros(tmp_path):
    setup = load(tmp_path, f"{PROFILE}  staging: off\nsurface:\n  mask: 0x{'00FF' * 16}\n")
    assert setup.surface.groups[:16].tolist() == [-1] * 8 + list(range(8))
    assert setup.profile.campaign.staging is False


def test_the_objective_named_null_is_not_an_empty_value(tmp_path):
    for setup in (
        load(tmp_path, f"{PROFILE}  objective: null\n"),
        load(tmp_path, PROFILE, "campaign.objective=null"),
    ):
        assert setup.task.objective.kind == "null"


def test_set_reaches_entries_by_number_or_name_and_makes_sections(tmp_path):
    changes = ["receivers.ue.sweep_time=2 ms", "boards[0].port=COM3", "surface.groups=[4, 8]"]
    setup = load(tmp_path, PROFILE, *changes)
    assert setup.receivers[0].options.sweep_time_s == 0.002
    assert (setup.boards[0].options.port, setup.surface.n_groups) == ("COM3", 8)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("campaign.sed=1", "--set: campaign.sed: unknown key 'sed'. Did you mean 'seed'?"),
        ("receivers.3.rbw=1", "no entry '3'. Use 0, ue"),
        ("frequency.x=1", "is a value"),
        ("measurements=5", "Did you mean 'campaign.measurements'?"),
        ("receivers.0.driver=rohde", "Did you mean 'rohde-schwarz'?"),
        (r'campaign.codebook="C:\Users\cb.csv"', "single quotes"),
        ("campaign", "write KEY=VALUE"),
    ],
)
def test_a_bad_set_is_blamed_on_the_option(change, words, tmp_path):
    assert words in message(tmp_path, PROFILE, change)


def test_variables_are_values_and_never_yaml(tmp_path, monkeypatch):
    text = PROFILE.replace("name: ue", "name: ${WHO}").replace("10 ms", "${SWEEP:-7} ms")
    monkeypatch.delenv("WHO", raising=False)
    monkeypatch.delenv("SWEEP", raising=False)
    assert "p.yaml:5: receivers.0.name: the environment variable WHO" in message(tmp_path, text)
    monkeypatch.setenv("WHO", "a: [b] #c")
    options = load(tmp_path, text).receivers[0].options
    assert (options.name, options.sweep_time_s) == ("a: [b] #c", 0.007)


def test_anchors_share_settings(tmp_path):
    text = PROFILE.replace("- name", "- &first\n    name")
    text = text.replace("campaign:", "  - {<<: *first, name: other}\ncampaign:")
    assert [r.options.sweep_time_s for r in load(tmp_path, text).receivers] == [0.01, 0.01]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")],
)
def test_any_editors_encoding_and_line_end(mark, encoding, line_end, tmp_path):
    text = PROFILE.replace("ue", "Büro").replace("freqBüro", "freque").replace("10 ms", "10 µs")
    options = load(tmp_path, mark + text.replace("\n", line_end).encode(encoding))
    assert (options.receivers[0].name, options.receivers[0].options.sweep_time_s) == ("Büro", 1e-5)


def test_a_guessed_code_page_is_harmless_in_comments_and_owned_up_to_in_values(tmp_path):
    assert load(tmp_path, f"# 実験室の設定、ﾂ、\n{PROFILE}".encode("cp932")).notes == []
    [note] = load(tmp_path, PROFILE.replace("name: ue", "name: Зал").encode("cp1251")).notes
    assert "Windows-1252" in note


def test_no_break_spaces_from_a_web_page(tmp_path):
    assert load(tmp_path, PROFILE.replace(" ", "\u00a0")).receivers[0].name == "ue"


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)
PAST_THE_LIMITS = {
    "1,000,000 bytes": PROFILE + "#" * 1_000_000,
    "16 levels": "a: " + "[" * 100_000,
    "of 16 levels": "a: &a [*a]",
    "200 aliases": "a: &a 1\nb: [" + "*a, " * 201 + "]",
    "200,000 values": BOMB,
    "1000000": PROFILE + "  measurements: 1000001",
    "at most 64": PROFILE.replace("campaign:", "  - {driver: rigol}\n" * 64 + "campaign:"),
}


@pytest.mark.parametrize("limit", PAST_THE_LIMITS)
def test_a_profile_past_a_limit_is_refused(limit, tmp_path):
    assert limit in message(tmp_path, PAST_THE_LIMITS[limit])


KEYS = [
    *("frequency", "boards", "boards.0", "boards.0.calibration", "boards.0.position", "source"),
    *("receivers.0.driver", "receivers.0.name", "surface.groups", "surface.mask", "simulation"),
    *("campaign.weights", "campaign.suppress", "campaign.seed", "simulation.faults.kinds"),
]
VALUES = ["", "0", "-1", "²", "1e400", "[]", "{}", "[[]]", "[0, 0]", "{ue: 0}", "[{}]", "\0", "!x"]


@given(st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES) | st.text()), max_size=2))
def test_any_value_gives_a_setup_or_our_own_error(tmp_path_factory, changes):
    with suppress(InputError):
        setup = load(tmp_path_factory.getbasetemp(), PROFILE, *map("=".join, changes))
        assert setup.surface.n_elements == 256
