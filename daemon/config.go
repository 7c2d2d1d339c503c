package daemon

import (
	"cmp"
	"regexp"
	"runtime"
	"time"

	"github.com/cpmon/cpmon"
)

// Config says what a Daemon reads, how it watches it and where it writes. Only
// Kafka.Brokers and Kafka.Topics are required; any other zero value means its
// default. A field's key in the config file is its name in snake case, and
// docs/configuration.md lists them all.
type Config struct {
	Kafka    Kafka
	Messages Messages
	// SchemaRegistry, if not nil, makes Avro and Protobuf readable.
	SchemaRegistry *SchemaRegistry
	// Rules are tried in order, and the first match wins.
	Rules []cpmon.Rule `config:"monitor"`

	InfluxDB *InfluxDB `config:"influxdb"`
	// JSONLines also writes events to Options.Stdout, which otherwise gets them
	// only when there is neither InfluxDB nor Notify.
	JSONLines bool
	Notify    []Notify

	State  State
	Limits Limits
	HTTP   HTTP

	// CurveWorkers is the number of curves computed at once. Default: one a core.
	CurveWorkers int
	// ShutdownTimeout bounds the wait for sinks at a stop. What is unwritten by
	// then is redone at the next start. Default: 8 s.
	ShutdownTimeout time.Duration
}

// Kafka names the cluster and the topics to read.
type Kafka struct {
	Brokers []string
	Topics  []string
	// Group is the consumer group. Daemons that share it share the work. Default: "cpmon".
	Group string
	// Start is where a new group begins: "earliest" (default) or "latest".
	Start string
	// ClientID names the daemon in the brokers' logs and quotas. Default: "cpmon".
	ClientID string
	// SessionTimeout is how long the partitions of a dead daemon wait for a new
	// owner. Brokers refuse less than 6 s unless told otherwise. Default: 10 s.
	SessionTimeout time.Duration
	// DeadLetterTopic, if set, gets a copy of each message that could not be read.
	DeadLetterTopic string
	// TLS, if not nil, turns encryption on.
	TLS  *TLS
	SASL *SASL
	// Repartition lets a series be spread over the partitions. Its samples then go
	// through a topic of the daemon's own, which delays them by a few seconds.
	Repartition bool
}

// TLS names PEM files. With none, the system's authorities are trusted.
type TLS struct {
	// CAFile holds the authorities to trust in place of the system's.
	CAFile string
	// CertFile and KeyFile are the client's certificate, for mutual TLS.
	CertFile string
	KeyFile  string
	// ServerName is the name to expect in the server's certificate, if not its host's.
	ServerName string
}

// SASL is a login to Kafka.
type SASL struct {
	// Mechanism is "plain", "scram-sha-256" or "scram-sha-512".
	Mechanism string
	Username  string
	Password  Secret
}

// Messages says how to read messages that do not name their own series, and times.
// A field is a path with dots, as docs/messages.md describes.
type Messages struct {
	// SeriesField, TimeField and ValueField default to "series", "time" and "value".
	SeriesField string
	TimeField   string
	ValueField  string
	// TagFields are keys whose values become tags. Like SeriesField, each may also
	// be "$key", "$topic" or "$header." and a name.
	TagFields []string
	// TimeUnit is the unit of epoch times. Default: inferred from their size.
	TimeUnit time.Duration
	// ValueFields takes the place of ValueField where a message has several readings.
	ValueFields []string
	// TimeFormat is a layout of package time, for times that are not RFC 3339.
	TimeFormat string
	// Timezone is that of times with no zone: a name or an offset. Default: UTC.
	Timezone string
}

// InfluxDB is a server with the v2 write API: version 1.8, 2 or 3.
type InfluxDB struct {
	URL    string
	Token  Secret
	Org    string
	Bucket string
	// Timeout bounds one attempt to write. Default: 30 s.
	Timeout time.Duration
	// MonitorEvery thins cpmon_monitor to one point a series in this much data
	// time. Negative writes none. Default: 1 minute.
	MonitorEvery time.Duration
	TLS          *TLS
}

// Notify is one receiver of notifications.
type Notify struct {
	// Type is "webhook", "slack", "alertmanager" or "kafka".
	Type string
	// Name tells receivers of one type apart in logs and metrics, and keeps each
	// one's place across restarts. Default: the type.
	Name string
	URL  Secret
	// Topic is for the type "kafka", which takes no other field but Name.
	Topic   string
	Headers map[string]Secret
	// Statuses are the stages of an alert to send. Default: all.
	Statuses []cpmon.Status
	Timeout  time.Duration
	TLS      *TLS
	// GroupWait, if set, is how long events gather, to go out as one summary for each incident.
	GroupWait time.Duration
}

// State says how checkpoints are kept.
type State struct {
	// Disabled keeps no checkpoints, so that every series warms up anew after a
	// restart or a move, and alerts can be missed.
	Disabled bool
	// Topic is the compacted topic that holds them. Default: the group's name and "-state".
	Topic string
	// CheckpointEvery bounds the work that a crash makes the next owner redo. Default: 1 s.
	CheckpointEvery time.Duration
}

// Limits bound what input can cost. What passes them is refused and counted.
type Limits struct {
	// MaxMessageBytes defaults to 16 MiB, MaxJSONDepth to 32 and MaxNameBytes to 4096.
	MaxMessageBytes int
	MaxJSONDepth    int
	MaxNameBytes    int
	// MaxSeries counts for each partition, so that what is refused does not depend
	// on how partitions are shared out. Default: 250,000.
	MaxSeries int
	// IdleExpiry forgets a series that has sent nothing for this long while its
	// partition had other traffic. Negative never does. Default: 45 days.
	IdleExpiry time.Duration
}

// HTTP is where the page, the health checks and the metrics are served.
type HTTP struct {
	// Listen is a host and port, or "off". Empty also opens no port, but LoadConfig
	// turns that into 127.0.0.1:9464. Daemon.Handler works either way.
	Listen string
	// Password, with any user name, guards all but /healthz and /readyz.
	Password Secret
	// URL is where people reach this daemon's page, for the links in summaries. Default: made from Listen.
	URL string

	// anyPort lets a second daemon on one host start with no [http] section.
	anyPort bool
}

// Secret is text that prints as a mask. In a config file, its key with "_file"
// added names a file to read it from.
type Secret string

func (Secret) String() string { return "[secret]" }

// GoString masks the secret from the verb %#v.
func (s Secret) GoString() string { return s.String() }

// MarshalText masks the secret from encoders, and so from structured logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

const defaultListen = "127.0.0.1:9464"

var notInTopicName = regexp.MustCompile(`[^a-zA-Z0-9._-]`)

func (c Config) withDefaults() Config {
	c.CurveWorkers = cmp.Or(c.CurveWorkers, runtime.GOMAXPROCS(0))
	c.ShutdownTimeout = cmp.Or(c.ShutdownTimeout, 8*time.Second)
	c.Kafka.Group = cmp.Or(c.Kafka.Group, "cpmon")
	c.Kafka.ClientID = cmp.Or(c.Kafka.ClientID, "cpmon")
	c.Kafka.SessionTimeout = cmp.Or(c.Kafka.SessionTimeout, 10*time.Second)
	c.State.Topic = cmp.Or(c.State.Topic, c.groupTopic("state"))
	c.State.CheckpointEvery = cmp.Or(c.State.CheckpointEvery, time.Second)
	c.Limits.MaxSeries = cmp.Or(c.Limits.MaxSeries, 250_000)
	c.Limits.IdleExpiry = cmp.Or(c.Limits.IdleExpiry, 45*24*time.Hour)
	if c.InfluxDB != nil {
		influx := *c.InfluxDB
		influx.MonitorEvery = cmp.Or(influx.MonitorEvery, time.Minute)
		c.InfluxDB = &influx
	}
	return c
}

func (c Config) groupTopic(purpose string) string {
	return notInTopicName.ReplaceAllString(c.Kafka.Group, "_") + "-" + purpose
}
