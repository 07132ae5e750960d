import re

import pytest
from numpy.testing import assert_allclose

from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Pipeline
from test.docs.pages import PAGES, ROOT, code_blocks, text_of


def run(page):
    names = {}
    for code in code_blocks(page, "python"):
        if "rclpy" not in code:  # test_nodes.py runs those
            exec(code, names)
    return names


def test_the_library_example_finds_its_parameters():
    names = run("docs/getting-started.md")
    assert_allclose(names["rls"].theta, [3, -1], atol=1e-3)
    assert names["estimator"].theta[1] == 0


def test_the_model_example_has_a_gain_of_2():
    assert_allclose(run("docs/models.md")["model"].steady_state_gain(), [[2]])


def test_the_parameter_files_configure(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text(*code_blocks("docs/regression.md", "yaml"))
    assert Pipeline(load_settings(path)).estimator.problem.n == 3
    path.write_text(*code_blocks("docs/models.md", "yaml"))
    assert Pipeline(load_settings(path)).period == 0.005


@pytest.mark.parametrize("page", PAGES)
def test_every_link_within_the_project_leads_somewhere(page):
    for link, anchor in re.findall(r"\]\((?!http)([^)# ]*)#?([^) ]*)\)", text_of(page)):
        target = (ROOT / page).parent / link if link else ROOT / page
        assert target.exists(), link
        if anchor:
            headings = re.findall("^#+ (.*)", text_of(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
