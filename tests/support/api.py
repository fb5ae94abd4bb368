"""The JSON API, as a client would use it."""

API = "/_experiments/api"
TREATMENTS = [{"name": "Control", "config": {"content": "Old"}}, {"name": "Bold", "config": {"content": "New"}}]


class Api:
    """Each call checks the status and the envelope, and returns the data or the error."""

    def __init__(self, client):
        self.client = client

    def call(self, method, path, body=None, status=200, headers=None):
        answer = self.client.request(method, API + path, headers, body)
        assert answer.status == status, answer.text
        payload = "data" if status < 400 else "error"
        assert list(answer.json) == ["success", payload, "timestamp"]
        assert answer.json["success"] is (status < 400)
        return answer.json[payload]

    def get(self, path, status=200):
        return self.call("GET", path, None, status)

    def post(self, path, body=None, status=200):
        return self.call("POST", path, body, status)

    def put(self, path, body, status=200, headers=None):
        return self.call("PUT", path, body, status, headers)

    def delete(self, path, status=200):
        return self.call("DELETE", path, None, status)

    def create(self, **fields):
        return self.post(
            "/experiments", {"name": "Hero", "algorithm": "FIXED", "treatments": TREATMENTS, **fields}, 201
        )

    def running(self, **fields):
        return self.create(status="running", **fields)

    def assign(self, experiment, user, status=200, **more):
        return self.post("/assignments", {"experimentId": experiment["id"], "userId": user, **more}, status)

    def convert(self, assignment, status=201, **more):
        return self.post(
            "/events", {"assignmentId": assignment["assignmentId"], "eventType": "CONVERSION", **more}, status
        )

    def results(self, name="hero", query=""):
        return self.get(f"/experiments/{name}/results?{query}")

    def metric(self, name, experiment="hero", query=""):
        return {item["key"]: item["metrics"][name] for item in self.results(experiment, query)["variants"]}
