import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.setup import lacking

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.mark.integration
def test_promtool_passes_the_example_rules():
    promtool = shutil.which("promtool") or lacking("This needs promtool (Debian: prometheus).")
    subprocess.run([promtool, "check", "rules", DEPLOY / "alert-rules.yaml"], check=True)
    subprocess.run([promtool, "test", "rules", DEPLOY / "alert-rules.test.yaml"], check=True)


def test_they_name_only_metrics_that_a_fresh_node_has(served):
    named = set(re.findall(r"coupling_fsm_\w+", (DEPLOY / "alert-rules.yaml").read_text()))
    exposed = served.start().metrics()
    assert named <= set(re.findall(r"(?m)^coupling_fsm_\w+", exposed))
    assert 'le="1.0"' in exposed
