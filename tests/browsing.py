"""The app in a process of its own, and a real browser to use it with."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

PATIENCE = 180  # seconds; a loaded machine may be compiling


@contextmanager
def serving(folder, *arguments):
    """Yield the address of `blockflow app`, which must then stop cleanly, having logged no exception."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    variables |= {"BLOCKFLOW_DATA_DIR": str(folder), "TMPDIR": str(folder)}
    command = [sys.executable, "-m", "blockflow", "app", *arguments, "--port", "0", "--no-browser"]
    log = folder / "errors.log"
    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=errors, text=True) as app,
    ):
        try:
            address = re.search(r"http://\S+", app.stdout.readline())
            assert address, log.read_text()
            yield address[0]
            if os.name == "posix":
                app.send_signal(signal.SIGTERM if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else signal.SIGINT)
                app.wait(PATIENCE)
                assert not list(folder.glob("blockflow-app-*"))
        finally:
            app.kill()
    assert "Traceback" not in log.read_text(), log.read_text()


@contextmanager
def chromium():
    """Yield the headless Chromium on PATH, or skip."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("there is no chromium on PATH; on Debian, apt-get install chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]  # Playwright itself turns off background networking
        browser = driver.chromium.launch(executable_path=executable, args=flags, timeout=PATIENCE * 1000)
        context = browser.new_context(viewport={"width": 1400, "height": 900})  # one, so that pages share a cache
        context.set_default_timeout(PATIENCE * 1000)
        yield context
        browser.close()


@contextmanager
def visiting(browser, address):
    """Yield a page, which must raise no dialog or script error and ask nothing of any other address."""
    faults = []
    with browser.new_page() as page:
        own = (address.rpartition("/")[0] + "/", "data:", "blob:")
        page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        assert page.goto(address).ok
        page.wait_for_function("() => window.did_handshake")
        yield page
    assert faults == []
