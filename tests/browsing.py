"""A running workbench and a browser on it, for the tests, the benchmark and the manual's pictures."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass

CHROMIUM = shutil.which("chromium")
LAPTOP = {"width": 1366, "height": 768}
PATIENCE = 90_000
# Its fast seasons make millions of runs take many minutes.
SLOW = """compartments: {S: 990, I: 10}
parameters: {beta: {value: 0.3, range: [0.2, 0.6]}, gamma: {value: 0.1, range: [0.05, 0.2]}}
flows:
  - S -> I: beta * (1 + sin(10*t)/2) * I/1000
  - I -> S: gamma
"""


@dataclass
class Server:
    process: subprocess.Popen
    address: str

    def interrupt(self):
        """As Ctrl-C does. Gives what it wrote to standard error."""
        if self.process.poll() is None:
            try:
                self.process.send_signal(signal.CTRL_BREAK_EVENT if os.name == "nt" else signal.SIGINT)
            except OSError:
                # Windows has no Ctrl-Break without a console.
                self.process.terminate()
        return self.process.communicate(timeout=30)[1]


@contextlib.contextmanager
def serving(*arguments, folder=None):
    # NiceGUI acts otherwise when it sees that pytest has started it.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    process = subprocess.Popen(
        [sys.executable, "-m", "compartment", "open", "--no-browser", "--port", "0", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=folder,
        env=environment,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    server = Server(process, process.stdout.readline().strip())
    try:
        assert server.address, process.stderr.read()
        yield server
    finally:
        complaints = "" if process.stderr.closed else server.interrupt()
    assert "Traceback" not in complaints and "E603" not in complaints, complaints


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


class Visitor:
    """One tab. It notes every address that the page asks for, and every error in the page's scripts."""

    def __init__(self, browser, address, size=LAPTOP):
        self.page, self.asked_for, self.errors = browser.new_page(viewport=size), [], []
        self.page.set_default_timeout(PATIENCE)
        self.page.on("request", lambda request: self.asked_for.append(request.url))
        self.page.on("websocket", lambda socket: self.asked_for.append(socket.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda line: self.errors.append(line.text) if line.type == "error" else None)
        self.page.goto(address)

    def sees(self, text, within="body"):
        self.page.locator(within).get_by_text(text).locator("visible=true").first.wait_for()

    def reads(self, selector):
        return self.page.locator(selector).locator("visible=true").first.inner_text()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def fill(self, label, text):
        box = self.page.get_by_label(label, exact=True).locator("visible=true")
        box.fill(text)
        return box

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).locator("visible=true").first.click()
        self.page.get_by_role("option", name=option, exact=True).click()

    def pick(self, question):
        self.tab("Ask")
        self.page.get_by_role("radio", name=question, exact=True).click()
        self.page.locator(".form > .lead").wait_for()

    def start_a_long_job(self):
        self.pick("Sensitivity")
        self.choose("Quantity", "peak(I)")
        self.choose("Method", "sobol")
        self.fill("Samples (prcc, sobol)", "1000000").press("Enter")
        self.sees("Runs: ")

    def upload(self, path):
        self.page.locator(".drop input[type=file]").set_input_files(path)

    def drop(self, name, text):
        """Anywhere on the page."""
        script = """([name, text]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true, cancelable: true}));
        }"""
        self.page.locator(".drop").wait_for()
        self.page.evaluate(script, [name, text])

    def download(self, name):
        with self.page.expect_download() as download:
            self.press(f"Download {name}")
        return download.value.path().read_bytes()

    @property
    def text(self):
        self.page.locator(".cm-content").wait_for(state="attached")
        return self.page.evaluate("getElement(document.querySelector('.editor')).editor.state.doc.toString()")

    def replace(self, old, new):
        """Select a stretch of the spec, and type over it."""
        start = self.text.index(old)
        self.page.evaluate(
            """([anchor, head]) => {
                const view = getElement(document.querySelector('.editor')).editor;
                view.dispatch({selection: {anchor, head}, scrollIntoView: true});
                view.focus();
            }""",
            [start, start + len(old)],
        )
        self.page.keyboard.insert_text(new)

    def charts(self):
        self.page.locator(".chart canvas").first.wait_for()
        return self.page.evaluate("[...document.querySelectorAll('.chart')].map(x => x.chart.getOption())")
