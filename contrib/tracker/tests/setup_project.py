"""A site's folder, and the set-up command run in it."""

import json
import os
import pty
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support.commands import child

PACKAGE = Path(__file__).parents[1]
NAME = "experiment-middleware-tracker"
SETUP = ("setup", "--provider", "prismic", "--experiments")
HOST = "https://cms.example.com"
PROXY = ("--tenant", "shop", "--host", HOST)
CONFIG = "export default defineNuxtConfig({\n  devtools: { enabled: true },\n})\n"
COMPOSABLE = "composables/useCachelyPrismicClient.ts"
CLIENT = "app/prismic/client.js"
# Node reads the config as Nuxt's loader would, so a test checks its meaning and not our idea of it.
EVALUATE = """
globalThis.defineNuxtConfig = (config) => config;
const { default: config } = await import(`data:text/javascript,${encodeURIComponent(process.argv[1])}`);
console.log(JSON.stringify(config));
"""


def program(name):
    return shutil.which(name) or pytest.skip(f"no {name} on PATH")


def node(*arguments, **options):
    result = subprocess.run([program("node"), *arguments], capture_output=True, text=True, timeout=180, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def evaluate(config):
    return json.loads(node("--input-type=module", "-e", EVALUATE, config))


def nuxt_files(nuxt="^3.17.0", packages=None):
    dependencies = {"nuxt": nuxt, NAME: "file:../tracker", "@prismicio/client": "^7.0.0", **(packages or {})}
    return {
        "package.json": json.dumps({"type": "module", "dependencies": dependencies}),
        "nuxt.config.ts": CONFIG,
        "slicemachine.config.json": json.dumps({"repositoryName": "coffee", "libraries": ["./slices"]}),
    }


class Project:
    """`files` maps names to text or bytes. None leaves a file out, and a name that ends in a slash is a folder."""

    def __init__(self, root, files, command=None):
        self.root, self.command = root, command or [program("node"), PACKAGE / "setup/cli.mjs"]
        root.mkdir(exist_ok=True)
        self.write(files)

    def write(self, files):
        for name, content in files.items():
            path = self.root / name
            if name.endswith("/"):
                path.mkdir(parents=True)
            elif content is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def read(self, name):
        return (self.root / name).read_bytes().decode()

    def config(self):
        return evaluate(self.read("nuxt.config.ts"))

    def snapshot(self):
        found = {}
        for folder, folders, names in os.walk(self.root):
            folders[:] = set(folders) - {"node_modules"}
            for path in (Path(folder, name) for name in names):
                found[path.relative_to(self.root).as_posix()] = path.read_bytes(), path.stat().st_mtime_ns
        return found

    def run(self, *arguments, status=0, folder="."):
        """With no terminal. The result's `written` has the names of the files that were created or touched."""
        before = self.snapshot()
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True, "timeout": 180}
        result = subprocess.run([*self.command, *arguments], cwd=self.root / folder, **options)
        assert result.returncode == status, result.stdout + result.stderr
        assert "    at " not in result.stderr, "a stack trace"
        result.written = {name for name, _ in self.snapshot().items() ^ before.items()}
        return result

    def setup(self, *flags, **options):
        return self.run(*SETUP, *PROXY, *flags, **options)

    @contextmanager
    def terminal(self, *arguments):
        screen, device = pty.openpty()
        streams = {"stdin": device, "stdout": device, "stderr": device}
        with open(screen, "r+b", 0) as screen, child([*self.command, *arguments], 60, cwd=self.root, **streams) as run:
            os.close(device)
            yield Terminal(screen, run)


class Terminal:
    def __init__(self, screen, process):
        self.screen, self.process = screen, process

    def _read(self):
        with suppress(OSError):  # which is how Linux says that the command has ended
            return self.screen.read(65_536).decode()
        return ""

    def answer(self, question, keys):
        """Waits for the next prompt, which must be this one. Returns what was shown since the last."""
        shown = ""
        while not shown.endswith((": ", "] ")) and (chunk := self._read()):
            shown += chunk
        assert question in shown.rpartition("\n")[2], shown
        self.screen.write(keys.encode())
        return shown

    def finish(self, status=0):
        shown = "".join(iter(self._read, ""))
        assert self.process.wait(60) == status, shown
        return shown
