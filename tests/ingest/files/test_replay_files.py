import pytest

from monitor.pipeline.replay import ReplayedTrain
from monitor.publish.replay_files import write_replay


def test_an_interrupted_replay_leaves_the_last_one_whole(tmp_path):
    def interrupted():
        yield ReplayedTrain("T", [], [], {})
        raise KeyboardInterrupt

    (tmp_path / "health.csv").write_text("the last one")
    with pytest.raises(KeyboardInterrupt):
        write_replay(tmp_path, interrupted())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"health.csv": "the last one"}
