from tests.runner.fold.conftest import job as job
from tests.runner.fold.conftest import store as store
