import subprocess
import sys

DIARY = """
from agents import Agent

FILE = open("diary.txt", "w")

class Diary(Agent):
    def on_start(self):
        FILE.write("started")
"""


def test_a_file_that_a_users_module_leaves_open_is_written_by_the_end_of_the_process(tmp_path):
    (tmp_path / "diary.py").write_text(DIARY)
    (tmp_path / "s.yaml").write_text(
        "grid: {case: wscc9}\nduration: 10 ms\nagents: {d: {type: 'diary:Diary', node: a}}"
    )

    subprocess.run([sys.executable, "-m", "cosim", "run", "s.yaml", "--json"], cwd=tmp_path, check=True)

    assert (tmp_path / "diary.txt").read_text() == "started"


def test_an_agent_cannot_end_the_process_without_a_word(tmp_path):
    source = "import os\nfrom agents import Agent\nclass Quit(Agent):\n    def on_start(self): os._exit(0)"
    (tmp_path / "quits.py").write_text(source)
    (tmp_path / "s.yaml").write_text("grid: {case: wscc9}\nduration: 10 ms\nagents: {q: {type: 'quits:Quit', node: a}}")

    ended = subprocess.run(
        [sys.executable, "-m", "cosim", "run", "s.yaml"], cwd=tmp_path, capture_output=True, text=True
    )

    assert ended.returncode == 2
    assert 'quits.py:4: in agent "q": it exits' in ended.stderr
