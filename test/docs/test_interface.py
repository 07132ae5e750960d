"""What docs/interface.md lists is what there is."""

from sift_ros.pipeline.inputs.counts import Counts
from test.docs.pages import text_of

PAGE = text_of("docs/interface.md")


def test_every_count_in_diagnostics_is_explained():
    assert [name for name in vars(Counts()) if f"`{name}`" not in PAGE] == []


def test_the_setting_that_nav2s_manager_needs_is_given():
    assert "bond_timeout: 0.0" in PAGE
