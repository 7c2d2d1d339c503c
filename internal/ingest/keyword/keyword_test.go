package keyword

import (
	"strings"
	"testing"
)

func TestRoles(t *testing.T) {
	for role, paths := range map[Role]string{
		Plain:      "temp level air_quality conversion ENERGY.Power status.temperature signal_to_cloud",
		Device:     "device_id deviceId DEVICEID devEUI DataSetWriterId host.name sensor",
		Place:      "site location_name",
		Quantity:   "name metric tagName",
		Identifier: "id order_id deviceProfileName",
		Value:      "value v floatValue",
		Time:       "time @timestamp ts_ms SourceTimestamp timeUnixNano last_updated at.seconds",
		LateTime:   "received_at ServerTimestamp",
		Sequence:   "seq f_cnt MessageId SequenceNumber uptime_s msg_count",
		Radio:      "rssi RSSI f_port rx_metadata.channel Wifi.Signal",
		Detail:     "unit_of_measurement specversion StatusCode",
		Aside:      "lat before.level old_state.state @metadata.beat",
	} {
		for path := range strings.FieldsSeq(paths) {
			if got := OfPath(strings.Split(path, ".")); got != role {
				t.Errorf("%s has the role %d, want %d", path, got, role)
			}
		}
	}
}
