"""A change that is not meant to alter any result alters none."""

import pytest

from recorded.catalogue import REQUESTS, on_record, result_of, same


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_gives_its_recorded_rows_and_report(name, tmp_path):
    then, now = on_record()[name], result_of(name, tmp_path)
    assert same(then, now), f"{then}\n{now}"
