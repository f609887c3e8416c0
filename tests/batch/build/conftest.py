import pytest

from dld_cli.batch.engine.checkpoints import Checkpoints


@pytest.fixture
def saves(monkeypatch):
    """A list that grows with each result that is saved, and one with the length at which the build is interrupted."""
    save, done, allowed = Checkpoints.save, [], [1000]

    def counted(checkpoints, item, result):
        if result.data is None:  # it only says which build was begun
            return save(checkpoints, item, result)
        if len(done) >= allowed[0]:
            raise KeyboardInterrupt
        return done.append(save(checkpoints, item, result))

    monkeypatch.setattr(Checkpoints, "save", counted)
    return done, allowed
