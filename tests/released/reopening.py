"""How a service is checked and fed once it has been started on a release's stored fleet."""

from tests.support.released import assert_still, without_prose
from tests.support.service import eventually

PATIENCE_SECONDS = 30


def assert_answers(service, answers):
    """`answers` holds, by path, what the API must say once the service has caught up."""

    def are_given():
        for path, answer in answers.items():
            found = service.get(path)
            if path == "/v1/feedback":  # One item for each kind of alarm, and kinds are added.
                kinds = {item["kind"] for item in answer["items"]}
                found["items"] = [item for item in found["items"] if item["kind"] in kinds]
            if path.startswith("/v1/trains"):
                answer, found = normal_scores_alike(answer), normal_scores_alike(found)
            assert_still(answer, found, path)
        return True

    eventually(are_given, PATIENCE_SECONDS)


def normal_scores_alike(value):
    """Windows that are judged again from the log may be given another score under 1."""
    if isinstance(value, list):
        return [normal_scores_alike(each) for each in value]
    if not isinstance(value, dict):
        return value
    alike = {key: normal_scores_alike(each) for key, each in value.items()}
    is_normal = value.get("score") is not None and value["score"] <= 1
    return alike | {"score": "normal"} if is_normal else alike


def send_next_files(service, files, expected):
    for path, name in expected["next_files"]:
        assert service.post(path, files[name])["rejected"] == 0
    assert_answers(service, expected["final_counts"])


def alarms_by_train(service):
    """Less what depends on the wall clock, or on the order in which trains are processed."""
    alarms = {}
    for alarm in sorted(service.alarms(), key=lambda alarm: alarm["id"]):
        del alarm["change"]
        if alarm["kind"] in ("degradation_limit", "end_of_life"):
            for name in ("started_at", "raised_at", "ended_at"):
                del alarm[name]
        alarms.setdefault(alarm["train_id"], []).append(without_prose(alarm))
    return alarms
