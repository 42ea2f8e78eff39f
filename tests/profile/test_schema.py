import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from support import ROOT, cli


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(cli("schema").stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_an_editor_accepts_every_shipped_profile(validator):
    for path in (ROOT / "profiles").glob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text("utf-8")))


@pytest.mark.parametrize(
    ("old", "new", "is_valid"),
    [
        ("sweep_time:", "sweeptime:", False),
        ("driver: rohde-schwarz", "driver: rohde", False),
        ("driver: rohde-schwarz", "driver: modem", False),
        ("strategy: adaptive", "strategy: adaptiv", False),
        ("measurements: 256", "measurements: many", False),
        ("measurements: 256", "measurements: ${BUDGET}", True),
        ("simulation:", "surface: {mask: 0x00FF}\nsimulation:", True),
    ],
)
def test_an_editor_tells_mistakes_from_what_yaml_allows(validator, old, new, is_valid):
    text = (ROOT / "profiles/lab.yaml").read_text("utf-8")
    assert old in text
    assert validator.is_valid(yaml.safe_load(text.replace(old, new))) == is_valid


def test_the_reference_page_is_current():
    page = (ROOT / "docs/profile-reference.md").read_text("utf-8")
    assert page == cli("schema", "--markdown").stdout, "run `make reference`"
