import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.clients import data
from tests.support.shop import always_trial


def test_the_module_in_node(open_shop, serve, tmp_path):
    node = shutil.which("node") or pytest.skip("no Node.js on PATH")
    shop = open_shop({"headline": always_trial()})
    shop.pages["/"] = data({})
    (tmp_path / "tracker.mjs").write_bytes(shop.client().get("/_experiments/tracker.mjs").body)
    shutil.copy(Path(__file__).with_name("tracker.test.mjs"), tmp_path)
    result = subprocess.run(
        [node, "tracker.test.mjs"], env=os.environ | {"HOST": serve(shop)}, capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert shop.column("converters") == {"control": 0, "trial": 1}
