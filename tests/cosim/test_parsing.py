from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.scenario.parsing import parse


def parsed(text):
    try:
        return parse(text, "--set")
    except InputError:
        return None


@given(st.from_regex(r"-?[0-9][0-9.e+-]{0,5} ?[a-zM%/:#,]{0,4}", fullmatch=True))
def test_a_bare_quantity_is_read_as_yaml_reads_it(text):
    """With a comment after it, it must go through the parser."""
    assert parsed(text) == parsed(f"{text} # a remark")
