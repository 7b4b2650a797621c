"""The examples in the README and the docs run, their links lead somewhere, and only keys.md tabulates the keys.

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
KEY_PAGE = ROOT / "docs/keys.md"
AUTHORS = ("Alemadi", "Raju", "Sherwood", "Shrestha", "Zaag")


def blocks(page):
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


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
    accounted_for = {"standard", *result.summary["criteria"], *result.summary["criteria_not_applied"]}
    assert named_in(fragment, "criteria") <= accounted_for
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


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^):]*)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / (file or page.name)
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_a_file_and_a_heading(page):
    assert broken_links(page) == []


def test_a_link_to_no_file_or_no_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# do: open\n```\n# comment\n```\n[a](#do-open) [b](page.md#comment) [c](#do-close) [d](gone.md)")

    assert broken_links(page) == ["page.md#comment", "#do-close", "gone.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_paths_that_a_page_names_exist(page):
    paths = re.findall(r"`((?:agents|benchmarks|comms|cosim|docs|grid|scenarios|tests)/[\w./-]*)`", prose(page))

    assert [path for path in paths if not (ROOT / path).exists()] == []


def tables(text):
    """Each is a list of rows of cells, with the headings first."""
    for table in re.findall(r"^\|.*\n\| *:?-.*\n(?:\|.*\n)*", text, re.M):
        heading, _rule, *rows = table.splitlines()
        yield [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in (heading, *rows)]


def key_tables(text):
    """The headings of each table with a column in which most cells start with a scenario key.

    A column of one key's choices is allowed, though they may be spelt like keys, as the detector `energy` is.
    """
    reference = [row for table in tables(prose(KEY_PAGE)) for row in table[1:]]
    keys = {key.strip("`") for key, *_ in reference}
    choices = [set(re.findall(r"`([^`]*)`", takes)) for _, takes, *_ in reference]
    found = []
    for headings, *rows in tables(text):
        for column in zip(*rows, strict=True):
            names = [name[1] for cell in column if (name := re.match(r"\[?`\{?([\w-]+)[`:]", cell))]
            mostly_keys = sum(name in keys for name in names) > len(column) / 2
            if mostly_keys and not any(set(names) <= allowed for allowed in choices):
                found.append(headings)
                break
    return found


@pytest.mark.parametrize("page", [page for page in PAGES if page != KEY_PAGE], ids=lambda page: page.name)
def test_only_the_generated_page_has_tables_of_keys(page):
    assert key_tables(prose(page)) == [], "Give an example, and link to docs/keys.md."


@pytest.mark.parametrize(
    ("table", "is_of_keys"),
    [
        ("| Key | Default |\n| - | - |\n| `wait` | 50 ms |\n| `mode`, `to` | |\n", True),
        ("| `do` | Takes |\n| - | - |\n| `fail` | `agent` |\n| `stick` | `agent`, `duration` |\n", True),
        ("| Option | Default |\n| - | - |\n| `--wait` | At once |\n| `--seed N` | |\n", False),
        ("| `detector` | Gain |\n| - | - |\n| `energy` | 0 |\n| `effort` | 1 |\n", False),
    ],
)
def test_a_table_of_keys_is_told_from_one_of_options_or_choices(table, is_of_keys):
    assert bool(key_tables(table)) == is_of_keys


@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "theses.md"], ids=lambda page: page.name)
def test_a_page_that_names_a_thesis_links_to_its_introduction(page):
    text = prose(page)

    assert [name for name in AUTHORS if name in text and f"theses.md#{name.lower()})" not in text] == []


def test_the_readme_shows_what_the_first_run_prints():
    assert str(cosim.run("generation-rejection")) in (ROOT / "README.md").read_text(encoding="utf-8")


def test_every_model_is_in_the_docs():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in Library().names() if not re.search(rf"\| [^|\n]*\b{name}\b", text)] == []
