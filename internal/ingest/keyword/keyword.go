// Package keyword tells from the name of a key what its values probably are.
package keyword

import (
	"slices"
	"strings"
	"unicode"
)

// Role is what a key's name suggests.
type Role int

// The roles. A name that suggests none is Plain.
const (
	Plain Role = iota
	// Device, Place and Quantity tell series apart: who measured, where, and what.
	Device
	Place
	Quantity
	// Identifier is some other "id", which may be a sensor's or a message's.
	Identifier
	// Value is a reading whose quantity is named elsewhere.
	Value
	// Time is a time, and LateTime that of a later stage, such as arrival at a server.
	Time
	LateTime
	// Sequence numbers or counts messages, or the time since a start.
	Sequence
	// Radio describes the link, and Detail perhaps the message or the sender's set-up.
	Radio
	Detail
	// Aside is a position, or lies in a section of settings or of earlier values.
	Aside
)

// Names reports whether the role is one that tells series apart.
func (r Role) Names() bool { return r >= Device && r <= Identifier }

// Dates reports whether the role is a time.
func (r Role) Dates() bool { return r == Time || r == LateTime }

// Incidental reports whether the role is about the message and not about what was measured.
func (r Role) Incidental() bool { return r >= Sequence }

var (
	devices = set(`device dev deveui devaddr eui sensor host hostname node station machine asset meter gauge probe logger thing
		entity instance serial sn mac imei imsi iccid client publisher writer equipment vehicle turbine inverter pump tank
		well module plc controller series source src origin sender`)
	places = set(`site location loc plant line area zone room building floor region cell facility factory farm river
		channel chan ch phase axis core cpu disk interface rack cluster namespace pod container service tenant`)
	quantities = set(`name metric measurement measure tag tagname variable var parameter param quantity signal point
		datapoint property key field item address path topic alias label n observable datastream register type kind`)
	identifiers = set(`id uid uuid guid identifier ident no nr num number code idx index`)
	numbered    = set(`device sensor node station machine site channel chan ch phase series serial sn imei`)
	values      = set(`value val v reading result values data state`)
	times       = set(`time timestamp ts t date datetime dt at epoch when tst stamp millis updated changed measured observed
		sampled times timestamps clock`)
	lateStages = set(`received receive recv rx ingest ingested ingestion server sent send published publish enqueued
		processed inserted arrival created gateway gw upload uploaded`)
	messages  = set(`message msg frame f packet pkt event record batch transaction tx txn request trace span correlation session boot uplink`)
	sequences = set(`seq seqno seqnum seqnumber sequence fcnt fcntup fcntdown msgid messageid uptime offset lsn nonce txid
		reboots retries retry`)
	radios = set(`rssi snr lsnr rsrp rsrq sinr lqi linkquality rssis spreading sf dr datarate airtime toa fport adr ssid bssid
		lora lorawan wifi radio gateway gateways gw hotspots hops modulation`)
	details = set(`version ver firmware fw schema interval period quality q qos status statuscode flags flag checksum crc
		unit units uom u precision ttl port pid op partition datatype friendly description icon cores`)
	positions = set(`lat lon lng latitude longitude`)
	totals    = set(`total totals totaliser totalizer count counter cnt cumulative accumulated sum energy kwh wh mwh bytes packets pulses odometer hours`)
	// sections hold nothing that was measured now.
	sections = set(`before old previous prev settings config configuration context header headers schema agent ecs
		metricset transaction locations`)
)

func set(words string) map[string]bool {
	all := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		all[word] = true
	}
	return all
}

// Words splits a name at its marks and capitals, and puts the parts in lower case.
func Words(name string) []string {
	var spaced []rune
	runes := []rune(name)
	for i, r := range runes {
		startsWord := i > 0 && unicode.IsUpper(r) &&
			(!unicode.IsUpper(runes[i-1]) || i+1 < len(runes) && unicode.IsLower(runes[i+1]))
		if startsWord {
			spaced = append(spaced, ' ')
		}
		spaced = append(spaced, unicode.ToLower(r))
	}
	return strings.FieldsFunc(string(spaced), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func anyOf(words []string, among map[string]bool) bool {
	return slices.ContainsFunc(words, func(word string) bool { return among[word] })
}

// Of gives the role of one key.
func Of(key string) Role {
	words := Words(key)
	if len(words) == 0 {
		return Plain
	}
	last, rest, whole := words[len(words)-1], words[:len(words)-1], strings.Join(words, "")
	counts := identifiers[last] || IsBareCount(last)
	switch {
	case sequences[whole] || sequences[last] && (last != "offset" || len(rest) == 0) || words[0] == "uptime" ||
		counts && len(rest) > 0 && (messages[rest[len(rest)-1]] || sequences[rest[len(rest)-1]]):
		return Sequence
	case isTime(words) && anyOf(words, lateStages):
		return LateTime
	case isTime(words):
		return Time
	case radios[whole] || anyOf(words, radios) || whole == "signalstrength" || whole == "rxinfo" || whole == "txinfo" || whole == "rxmetadata":
		return Radio
	case positions[last]:
		return Aside
	case details[whole] || strings.HasSuffix(whole, "version") && whole != "conversion" || details[last] && len(last) > 1 && last != "quality" || words[0] == "friendly" || words[0] == "unit" && !identifiers[last]:
		return Detail
	case len(rest) > 0 && (identifiers[last] || last == "name" || last == "ids"):
		return named(rest)
	case values[whole] || last == "value":
		return Value
	case devices[whole] || last == "eui" || last == "mac":
		return Device
	case places[whole]:
		return Place
	case quantities[whole]:
		return Quantity
	case identifiers[whole]:
		return Identifier
	}
	return runTogether(whole)
}

// IsKey reports whether a name says whose number it holds, as "sensor_id" and "station" do.
// A number named "id" may count messages, and one named "cpu" or "tank" is a reading.
func IsKey(key string) bool {
	words := Words(key)
	if len(words) == 1 {
		return runTogether(words[0]) != Plain || numbered[words[0]]
	}
	return len(words) > 1 && Of(key).Names()
}

// SuggestsTotal reports whether a name is one that running totals have.
func SuggestsTotal(key string) bool { return anyOf(Words(key), totals) }

// IsBareCount reports whether a name is a count of nothing in particular.
func IsBareCount(key string) bool {
	return slices.Contains([]string{"count", "cnt", "counter"}, strings.ToLower(key))
}

// MarksArrival reports whether a time is that of a later stage than the measurement.
func MarksArrival(key string) bool { return anyOf(Words(key), lateStages) }

// MarksChange reports whether a time is that of a value's last change, and so stands still between readings.
func MarksChange(key string) bool { return slices.Contains(Words(key), "changed") }

// named gives the role of an "id" or a "name" from the words before it.
func named(words []string) Role {
	switch last := words[len(words)-1]; {
	case devices[last]:
		return Device
	case places[last]:
		return Place
	case quantities[last]:
		return Quantity
	}
	return Identifier
}

// runTogether knows names such as "deviceid" and "SENSORNAME".
func runTogether(word string) Role {
	for _, ending := range []string{"id", "name"} {
		if start, found := strings.CutSuffix(word, ending); found && named([]string{start}) != Identifier {
			return named([]string{start})
		}
	}
	return Plain
}

// isTime allows a unit or a zone after the word for time: "ts_ms", "timeUnixNano".
func isTime(words []string) bool {
	for len(words) > 1 && slices.Contains([]string{"s", "ms", "us", "ns", "nano", "unix", "utc", "local", "iso"}, words[len(words)-1]) {
		words = words[:len(words)-1]
	}
	last := words[len(words)-1]
	return times[last] && (last != "t" || len(words) == 1) || strings.HasSuffix(last, "timestamp")
}

// OfPath gives the role of a key within others, which may say more: "host.name" names a
// device, and nothing in "rx_metadata" is a reading.
func OfPath(keys []string) Role {
	role := Of(keys[len(keys)-1])
	for i, key := range slices.Backward(keys[:len(keys)-1]) {
		words, outer := Words(key), Of(key)
		switch nearest := i == len(keys)-2; {
		case outer == Radio || outer == Sequence:
			return outer
		case len(words) > 0 && sections[words[0]] || strings.HasPrefix(key, "@"), key == "event" && keys[i+1] == "duration":
			return Aside
		case nearest && outer.Dates() && role == Plain:
			role = outer
		case nearest && (role == Identifier || role == Quantity) && (outer == Device || outer == Place):
			role = outer
		case nearest && role == Value && outer.Incidental():
			role = outer
		}
	}
	return role
}
