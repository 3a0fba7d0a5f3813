"""What Cargo makes of the repository."""

import json
import subprocess

import pytest

from support.machine import ROOT, tool

pytestmark = pytest.mark.storeless


def output(*command):
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_an_install_from_git_finds_one_package_with_a_binary():
    """Cargo looks in every folder that is not hidden, and gives up if it finds two."""
    manifests = [path for path in output(tool("git"), "ls-files", "*Cargo.toml").split() if "/." not in f"/{path}"]
    packages = [
        package
        for path in manifests
        for package in json.loads(
            output(tool("cargo"), "metadata", "--no-deps", "--format-version=1", "--manifest-path", path)
        )["packages"]
    ]
    assert {it["name"] for it in packages if any("bin" in target["kind"] for target in it["targets"])} == {"sicas"}
