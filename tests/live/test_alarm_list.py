from fairamp_backend.live import alarms
from fairamp_backend.live.alarms import AlarmKey


def test_the_most_pressing_alarm_comes_first_and_one_for_an_act_stands_until_acknowledged(database):
    kinds = ["approval_needed", "last_known_dark", "gateway_silent", "rating_unknown"]
    present = {AlarmKey(kind, "node", "n"): "" for kind in kinds}
    database.run(alarms.reconcile, "w", present, 1000)
    database.run(alarms.raise_once, "life_support_ended", "meter", "m", "by ann", 2000)
    database.run(alarms.reconcile, "w", present, 3000)

    listed, _ = database.ask(alarms.page_of_alarms, False, None, 0, 10)
    assert [(alarm.kind, alarm.priority) for alarm in listed] == [
        ("last_known_dark", "urgent"),
        ("approval_needed", "urgent"),
        ("gateway_silent", "warning"),
        ("rating_unknown", "notice"),
        ("life_support_ended", "urgent"),
    ]
    assert database.ask(alarms.count_alarms) == alarms.StandingAlarms(5, 5, 3)
    for alarm in (listed[0], listed[-1]):
        database.run(alarms.acknowledge, alarm.id, "bob", 4000)
    assert database.ask(alarms.count_alarms) == alarms.StandingAlarms(4, 3, 2)
