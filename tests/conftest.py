import gc

import pytest
from hypothesis import settings

from railopt.solvers import compiling_ahead
from railopt.solvers.dispatch import exact
from support import Command

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
# As the command line does: with the solvers loaded, each collection is slow.
gc.set_threshold(100_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def _compile_each_thing_once(worker_id):
    """The workers fill the cores, so none starts a helper. The second begins with dispatching."""
    if worker_id != "master":
        compiling_ahead._start_helper = lambda problem: None
    if worker_id == "gw1":
        exact.prepare()


@pytest.fixture
def command(capsys):
    return Command(capsys)
