"""The pytest plugin, as a host's own test run meets it."""

import subprocess
import sys
from pathlib import Path

import pytest

OPT_IN = 'pytest_plugins = ["experiment_middleware.testing.plugin"]\n'


@pytest.fixture
def host(project):
    project.copy_examples("testing.md")
    return project


def test_the_manuals_example_and_a_hosts_harder_tests(host):
    host.write("conftest.py", "import shop")
    host.write("test_more.py", Path(__file__).with_name("host_tests.py").read_text())
    assert "15 passed" in host.pytest()
    assert list(host.folder.glob("*.db*")) == []


def test_opting_in_from_conftest(host):
    host.write("pytest.ini", "")
    host.write("conftest.py", OPT_IN)
    assert "2 passed" in host.pytest()
    assert list(host.folder.glob("*.db*")) == []


def test_opting_in_too_late_stops_the_run(host):
    host.write("pytest.ini", "")
    host.write("conftest.py", "import shop\n" + OPT_IN)
    assert "uses its real database" in host.pytest(status=pytest.ExitCode.USAGE_ERROR)


def test_nothing_changes_without_opting_in(host):
    host.write("pytest.ini", "")
    host.write("conftest.py", "import experiment_middleware.testing")
    assert "fixture 'experiments_lab' not found" in host.pytest(status=pytest.ExitCode.TESTS_FAILED)
    assert (host.folder / "shop.db").exists()


def test_the_package_does_not_import_pytest():
    program = "import sys, experiment_middleware as xm; xm.Experiments().close(); sys.exit('pytest' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)
