"""What people have been told outlasts a restart, so that they also hear of the recovery."""

from monitor.coordinator.disk import Disk
from monitor.coordinator.health_watch import HealthWatch
from monitor.publish.health import Part
from monitor.publish.metrics import Metrics
from monitor.store.directory import DataDirectory
from monitor.store.notices import NoticeLog
from tests.support.faults import refusing


def started(data):
    notices = NoticeLog(data.detections.database, print)
    return HealthWatch(data.detections.notes, Disk(data.path, Metrics()), notices, print, list)


def test_a_recovery_is_told_after_a_restart_though_writes_were_refused(tmp_path):
    with DataDirectory(tmp_path, writable=True) as data:
        watch = started(data)
        with refusing(data.detections):
            for now in (0, 11, 12):
                watch._tell(watch._troubles.update([Part("disk", state="failed")], now))
        data.detections.notes.store()
    with DataDirectory(tmp_path, writable=True) as data:
        notices = started(data)._troubles.update([Part("disk")], 0)
        assert [its.event for its in notices] == ["recovered"]
