"""As much of a W&B server as an agent and a run need, on loopback. It keeps all that it is sent."""

import gzip
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

import yaml

KEY = "0" * 40


class WandbServer(ThreadingHTTPServer):
    """Hands out ``trials`` for the sweep with ``command``, and then tells the agent to exit."""

    request_queue_size = 128  # several runs upload at once, and a refused one waits to try again

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.command, self.trials, self.metric = [], [], {}
        self.received, self.runs, self.files, self.artifacts = [], {}, {}, []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def logged(self, run, key):
        """The values of a key in a run's history."""
        return [row[key] for row in self.runs[run]["history"] if key in row]

    def named(self):
        """The ID of each run by the name that W&B shows."""
        return {run["displayName"]: name for name, run in self.runs.items()}

    def shown(self, run, key):
        """The uploaded file of the last image or table with this key."""
        return self.files[f"{run}/{self.logged(run, key)[-1]['path']}"]

    def config(self, run):
        return {key: item["value"] for key, item in json.loads(self.runs[run]["config"]).items()}

    def graphql(self, query, given):
        if "upsertBucket" in query:
            run = self.runs.setdefault(given.get("name") or given["id"], {"history": []})
            run.update({key: value for key, value in given.items() if value})
            entity = {"id": "1", "name": run.get("entity", "me")}
            project = {"id": "1", "name": run["project"], "entity": entity}
            bucket = {"id": run["name"], "name": run["name"], "project": project}
            bucket["displayName"] = run.get("displayName")
            return {"upsertBucket": {"bucket": bucket, "inserted": True}}
        if "createRunFiles" in query:
            files = [self._upload(given["run"], name) for name in given["files"]]
            return {"createRunFiles": {"runID": "1", "uploadHeaders": [], "files": files}}
        if "RunResumeStatus" in query:
            return {"model": {"bucket": self._resumed(given["name"])}}
        if re.search("(mutation|query) \\w*Artifact", query):
            return self._artifact(query, given.get("input", given))
        if re.search(r"query (SweepWithRuns|GetSweep)\b", query):
            config = yaml.safe_dump({"command": self.command, "metric": self.metric})
            return {"project": {"sweep": {"config": config, "runs": {"edges": []}}}}
        if "createAgent" in query:
            return {"createAgent": {"agent": {"id": "1"}}}
        if "agentHeartbeat" in query:
            commands = [] if json.loads(given["runState"]) else [self._next_command()]
            return {"agentHeartbeat": {"commands": json.dumps(commands)}}
        if re.search(r"\bviewer\b", query):
            user = {"id": "1", "entity": "me", "username": "me", "name": "me", "email": None}
            user |= {"flags": "{}", "admin": False, "deletedAt": None}
            return {"viewer": user | {"teams": {"edges": []}, "apiKeys": {"edges": []}}}
        return {}

    def _upload(self, owner, name):
        return {"name": name, "uploadUrl": f"{self.url}/upload/{quote(f'{owner}/{name}')}"}

    def _resumed(self, name):
        if not (run := self.runs.get(name)):
            return None
        counts = {"historyLineCount": len(run["history"]), "logLineCount": 0, "eventsLineCount": 0}
        return counts | {
            "id": name,
            "name": name,
            "config": run["config"],
            "summaryMetrics": run.get("summary", "{}"),
            "historyTail": json.dumps([*map(json.dumps, run["history"][-1:])]),
            "eventsTail": "[]",
            "wandbConfig": '{"t": 1}',
        }

    def _artifact(self, query, given):
        if "createArtifactFiles" in query:
            files = [self._upload(f["artifactID"], f["name"]) for f in given["artifactFiles"]]
            edges = [{"node": file | {"artifact": {"id": "1"}}} for file in files]
            return {"createArtifactFiles": {"files": {"edges": edges}}}
        if "createArtifactManifest" in query:
            manifest = {"id": "1", "file": self._upload("manifest", given["artifactID"])}
            return {"createArtifactManifest": {"artifactManifest": manifest}}
        if "createArtifact(" in query:
            self.artifacts.append(given)
            made = {"id": given["artifactCollectionName"], "state": "PENDING"}
            return {"createArtifact": {"artifact": made | {"artifactSequence": {}}}}
        return {"project": None}  # it has no such artifact yet

    def _next_command(self):
        if not self.trials:
            return {"type": "exit"}
        args = {key: {"value": value} for key, value in self.trials.pop(0).items()}
        return {"type": "run", "run_id": f"trial{len(self.runs)}", "program": "", "args": args}

    def stream(self, name, sent):
        lines = sent.get("files", {}).get("wandb-history.jsonl", {}).get("content", [])
        self.runs[name]["history"] += map(json.loads, lines)
        for line in sent.get("files", {}).get("wandb-summary.json", {}).get("content", []):
            self.runs[name]["summary"] = line
        if "exitcode" in sent:
            self.runs[name]["exitcode"] = sent["exitcode"]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        self.server.received.append(f"{self.path} {body.decode(errors='replace')}")
        answer = {}
        if self.path == "/graphql":
            sent = json.loads(body)
            answer = {"data": self.server.graphql(sent["query"], sent.get("variables") or {})}
        elif self.path.startswith("/upload/"):
            self.server.files[unquote(self.path.removeprefix("/upload/"))] = body
        elif self.path.endswith("/file_stream"):
            self.server.stream(self.path.split("/")[-2], json.loads(body))
        text = json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    do_PUT = do_POST

    def log_message(self, *message):
        pass
