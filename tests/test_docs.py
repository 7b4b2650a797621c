"""The examples in the README and the docs run.

A block that starts with `# file: NAME` is saved under that name. Other YAML is laid over what it extends, or the
example that `# over: NAME` names, or gen-trip. Python blocks, and the `cosim` lines of shell blocks, are run.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import cosim
from grid.dynamics.library import Library

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page):
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def file_in_docs(name):
    return next(text for page in PAGES for _, text in blocks(page) if text.startswith(f"# file: {name}\n"))


def overrides_of(fragment, prefix=""):
    """Sections are merged; an event, a link or an agent is replaced whole."""
    for key, value in fragment.items():
        if f"{prefix}{key}" in ("grid", "network", "network.links", "events", "agents"):
            yield from overrides_of(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def named_in(fragment, section):
    return {name for name, value in (fragment.get(section) or {}).items() if value not in ("null", "false")}


def assert_took_effect(fragment, result):
    """Its events happened, its agents were there, alone or as a fleet, and its criteria were judged."""
    assert named_in(fragment, "events") <= set(result.events.source)
    assert named_in(fragment, "criteria") <= set(result.summary["criteria"])
    for name in named_in(fragment, "agents"):
        assert any(agent == name or agent.startswith(f"{name}-") for agent in result.summary["agents"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, command, tmp_path):
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        elif language == "yaml" and re.search("^extends:", text, re.M):
            (tmp_path / "block.yaml").write_text(text, encoding="utf-8")
            assert_took_effect(YAML(typ="base").load(text), cosim.run(tmp_path / "block.yaml"))
        elif language == "yaml":
            base = re.match(r"(?:# over: (\S+))?", text)[1] or "gen-trip"
            scenario = cosim.new(base, tmp_path / "base.yaml")
            fragment = YAML(typ="base").load(text)
            assert_took_effect(fragment, cosim.run(scenario, dict(overrides_of(fragment))))
            scenario.unlink()
        elif language == "python":
            (tmp_path / "block.py").write_text(text, encoding="utf-8")
            runpy.run_path(str(tmp_path / "block.py"), run_name="__main__")
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if words[:1] == ["cosim"] and words[1] != "serve":  # which has tests of its own
                    status, _, errors = command(*words[1:])
                    assert status == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], file


def test_the_readme_shows_what_the_first_run_prints():
    assert str(cosim.run("gen-trip")) in (ROOT / "README.md").read_text(encoding="utf-8")


def test_every_model_is_in_the_docs():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in Library().names() if not re.search(rf"\| [^|\n]*\b{name}\b", text)] == []
