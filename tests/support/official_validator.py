"""The official BIDS validator."""

import json
import os
import shutil
import subprocess
import sysconfig

import pytest


def validate(root):
    """Its errors, and its summary of the dataset."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    if (validator := shutil.which("bids-validator-deno", path=path)) is None:
        pytest.skip("the BIDS validator is absent: pip install bids-validator-deno")
    done = subprocess.run(
        [validator, str(root), "--format", "json"],
        capture_output=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
    )
    result = json.loads(done.stdout)
    errors = [issue for issue in result["issues"]["issues"] if issue["severity"] == "error"]
    assert errors or done.returncode == 0
    return errors, result["summary"]
