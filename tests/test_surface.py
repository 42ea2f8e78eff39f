import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_testbed import Objective, Surface
from irs_testbed.core.errors import InputError
from irs_testbed.core.surface import Panel, surface_from_record, surface_to_record


@pytest.mark.parametrize(
    ("bits", "pattern", "text"),
    [
        (1, [1, 0, 0, 0, 1, 1, 0, 0], "0x8c"),
        (1, [1, 0, 0, 0, 1], "0x11"),
        (2, [0, 1, 2, 3], "0x1b"),
        (3, [7, 0, 5], "0x1c5"),
        (8, [0, 255], "0x00ff"),
    ],
)
def test_the_hex_form(bits, pattern, text):
    surface = Surface(1, len(pattern), bits)
    assert surface.to_hex(pattern) == text
    for spelling in (text, text.upper(), text[2:], f"!{text}\r\n"):
        assert surface.from_hex(spelling).tolist() == pattern


@given(st.integers(1, 8), st.lists(st.integers(0, 255), min_size=1, max_size=70))
def test_hex_is_the_pattern_as_one_number(bits, values):
    pattern, surface = [value % 2**bits for value in values], Surface(1, len(values), bits)
    number = sum(state << bits * place for place, state in enumerate(reversed(pattern)))
    assert int(surface.to_hex(pattern), 16) == number
    assert surface.from_hex(surface.to_hex(pattern)).tolist() == pattern


@given(st.text() | st.text("0123456789abfxX! _-٣", max_size=6))
def test_any_text_is_a_pattern_or_refused(text):
    try:
        pattern = Surface(1, 5, bits=2).from_hex(text)
    except InputError:
        return
    assert pattern @ 4 ** np.arange(4, -1, -1) == int(text.strip().lstrip("!"), 16)


def test_several_boards_take_one_word_or_a_word_each():
    surface = Surface.of_panels([Panel(1, 3), Panel(1, 2)])
    assert (
        surface.from_hex("0x5 0x2").tolist() == surface.from_hex("16").tolist() == [1, 0, 1, 1, 0]
    )


def test_the_model_is_the_direct_path_plus_each_state_times_its_channel():
    surface = Surface(1, 2, bits=2)
    assert surface.states == pytest.approx([1, 1j, -1, -1j])
    assert surface.field(np.array([[1, 2, 3j]]), np.array([1, 3])) == pytest.approx([4 + 2j])


def test_elements_go_in_reading_order_from_the_top_left():
    positions = Surface(2, 2, spacing=(0.4, 0.6)).positions
    expected = [[-0.2, 0.3, 0], [0.2, 0.3, 0], [-0.2, -0.3, 0], [0.2, -0.3, 0]]
    assert positions == pytest.approx(np.array(expected))


def test_a_board_can_be_moved_and_turned():
    turned = Panel(1, 2, (1, 1), position=(10, 0, 0), rotation_deg=90).element_positions()
    assert turned == pytest.approx(np.array([[10, -0.5, 0], [10, 0.5, 0]]))
    yawed = Panel(1, 2, (1, 1), yaw_deg=90).element_positions()
    assert yawed == pytest.approx(np.array([[0, 0, 0.5], [0, 0, -0.5]]))


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"groups": "columns"}, [0, 1, 2, 0, 1, 2]),
        ({"groups": "rows"}, [0, 0, 0, 1, 1, 1]),
        ({"groups": (2, 2)}, [0, 0, 1, 0, 0, 1]),
        ({"groups": "columns", "mask": [0, 1, 1, 0, 1, 0]}, [0, 0, 1, 0, 0, 0]),
    ],
)
def test_groups_move_together_and_survive_storing(options, pattern):
    surface = Surface(2, 3, bits=2, **options)
    for one in (surface, surface_from_record(surface_to_record(surface))):
        assert one.expand(np.arange(one.n_groups)).tolist() == pattern


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Surface(0, 4), "rows"),
        (lambda: Surface(4, 4, bits=9), "bits"),
        (lambda: Surface(10**6, 10**6), "limit of 16,384"),
        (lambda: Surface(4, 4, spacing=(0.5, 0)), "spacing"),
        (lambda: Surface(4, 4, states=[1, 1j, -1]), "2 complex numbers"),
        (lambda: Surface(4, 4, states=[1, np.nan]), "finite"),
        (lambda: Surface(4, 4, groups="colums"), "Did you mean 'columns'"),
        (lambda: Surface(4, 4, mask=[0] * 16), "no element is free"),
        (lambda: Surface(1, 2).to_hex([0, 2]), "state 2"),
        (lambda: Surface(1, 2).to_hex([0, 0.5]), "whole numbers"),
        (lambda: Surface(1, 2).from_hex("0x4"), "more than"),
        (lambda: Objective("contrast"), "receivers to suppress"),
    ],
)
def test_what_cannot_be_is_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("objective", "score_db"),
    [
        (Objective(), -30),
        (Objective(weights=[1, 1000, 1]), -20),
        (Objective("weighted-sum", weights=[1, 100, 80]), 0),
        (Objective("null"), 10),
        (Objective("contrast", suppress=[1]), 10),
    ],
)
def test_each_objectives_score(objective, score_db):
    assert objective.score_db([-10, -30, -20]) == pytest.approx(score_db, abs=1e-9)
