"""A real desk on a free port, in a folder of its own."""

import json
import subprocess
import sys
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

from crudeflow import save
from tests import tiny

COMMAND = [sys.executable, "-m", "crudeflow", "desk"]


class Served:
    def __init__(self, folder, case=None, schedule=None, files=None):
        """It opens the `files` that are in the folder already, or else saves a case and a schedule there."""
        self.folder, self.files = folder, files or ("case.json", "schedule.json")
        if not files:
            save(case or tiny.case(), folder / "case.json")
            save(schedule or tiny.schedule(), folder / "schedule.json")
        self.start()

    def start(self):
        command = [*COMMAND, *self.files, "--port", "0", "--no-browser"]
        self.process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.port, self.token = parts.port, parts.query.removeprefix("token=")

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def request(self, path, body=None, headers=None):
        connection = HTTPConnection("127.0.0.1", self.port)
        headers = {"Cookie": f"crudeflow-{self.port}={self.token}"} if headers is None else headers
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        content = response.read()
        connection.close()
        return response.status, content

    def state(self):
        return json.loads(self.request("/api/state")[1])

    def command(self, name, version=None, **fields):
        version = self.state()["version"] if version is None else version
        status, content = self.request("/api/command", json.dumps({"do": name, "with": fields, "version": version}))
        return status, json.loads(content)

    def finished(self):
        while json.loads(self.request("/api/pulse")[1])["job"]["running"]:
            time.sleep(0.05)
        return self.state()
