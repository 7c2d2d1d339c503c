package daemon

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// problem is one fault in a config. Its key is a path such as "monitor[2].window".
type problem struct{ key, reason string }

func (p problem) Error() string { return p.key + ": " + p.reason }

type problems []problem

func (p *problems) add(key, format string, args ...any) {
	*p = append(*p, problem{key, fmt.Sprintf(format, args...)})
}

func (p *problems) require(holds bool, key, format string, args ...any) {
	if !holds {
		p.add(key, format, args...)
	}
}

func (p *problems) oneOf(key, value string, valid ...string) {
	p.require(slices.Contains(valid, value), key, "%q is not one of %s", value, strings.Join(valid, ", "))
}

func (p problems) err() error {
	errs := make([]error, len(p))
	for i := range p {
		errs[i] = p[i]
	}
	return errors.Join(errs...)
}

func element(key string, index int) string { return fmt.Sprintf("%s[%d]", key, index+1) }

func (c Config) check() problems {
	c = c.withDefaults()
	p := c.checkMonitoring()
	p.kafka(c.Kafka)
	p.writtenTopics(c)
	p.schemaRegistry(c.SchemaRegistry)
	if influx := c.InfluxDB; influx != nil {
		p.httpURL("influxdb.url", influx.URL, "http://127.0.0.1:8086")
		p.require(influx.Bucket != "", "influxdb.bucket", "is required; in InfluxDB 1.8 and 3 it is the database's name")
		p.require(!strings.ContainsAny(string(influx.Token), "\r\n"), "influxdb.token", "holds a line break")
		p.require(influx.Timeout >= 0, "influxdb.timeout", "must be above 0")
		p.tls("influxdb.tls", influx.TLS)
	}
	p.notify(c.Notify)
	if listen := c.HTTP.Listen; listen != "" && listen != "off" {
		p.require(isHostPort(listen), "http.listen", "%q is not a host and port such as %s, or \"off\"", listen, defaultListen)
	}
	if c.HTTP.URL != "" {
		p.httpURL("http.url", c.HTTP.URL, "https://cpmon.example.com/")
	}
	p.require(c.CurveWorkers > 0 && c.CurveWorkers <= 4096, "curve_workers", "must be from 1 to 4096")
	p.require(c.ShutdownTimeout > 0, "shutdown_timeout", "must be above 0")
	p.require(c.State.CheckpointEvery >= time.Millisecond, "state.checkpoint_every", "must be 1ms or more")
	p.require(c.Limits.MaxMessageBytes >= 0, "limits.max_message_bytes", "must be above 0")
	p.require(c.Limits.MaxJSONDepth >= 0 && c.Limits.MaxJSONDepth <= 10_000, "limits.max_json_depth", "must be from 1 to 10000")
	p.require(c.Limits.MaxNameBytes >= 0 && c.Limits.MaxNameBytes <= 1<<16, "limits.max_name_bytes", "must be from 1 to 65536")
	p.require(c.Limits.MaxSeries > 0, "limits.max_series", "must be above 0")
	p.require(c.Limits.IdleExpiry < 0 || c.Limits.IdleExpiry >= time.Second, "limits.idle_expiry", "must be 1s or more, or \"off\"")
	return p
}

// checkMonitoring checks the part of a config that a backtest uses.
func (c Config) checkMonitoring() problems {
	var p problems
	for _, fault := range decode.Settings(c.Messages).Faults() {
		p.add("messages."+fault.Key, "%s", fault.Reason)
	}
	for i, rule := range c.Rules {
		p.settings(element("monitor", i), rule.Validate())
	}
	return p
}

func (p *problems) settings(key string, err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			p.settings(key, err)
		}
	} else if setting, ok := errors.AsType[*cpmon.SettingError](err); ok {
		p.add(key+"."+setting.Key, "%s", setting.Reason)
	} else if err != nil {
		p.add(key, "%v", err)
	}
}

func (p *problems) kafka(k Kafka) {
	p.require(len(k.Brokers) > 0, "kafka.brokers", `is required, as in ["127.0.0.1:9092"]`)
	for _, broker := range k.Brokers {
		p.require(isHostPort(broker), "kafka.brokers", "%q is not a host and port such as 127.0.0.1:9092", broker)
	}
	p.require(len(k.Topics) > 0, "kafka.topics", `is required, as in ["measurements"]`)
	for i, topic := range k.Topics {
		p.topic("kafka.topics", topic)
		p.require(!slices.Contains(k.Topics[:i], topic), "kafka.topics", "%q is listed twice", topic)
	}
	p.oneOf("kafka.start", cmp.Or(k.Start, "earliest"), "earliest", "latest")
	p.require(k.SessionTimeout >= 100*time.Millisecond && k.SessionTimeout <= time.Hour, "kafka.session_timeout", "must be from 100ms to 1h")
	p.tls("kafka.tls", k.TLS)
	if login := k.SASL; login != nil {
		p.oneOf("kafka.sasl.mechanism", strings.ToLower(login.Mechanism), "plain", "scram-sha-256", "scram-sha-512")
		p.require(login.Username != "", "kafka.sasl.username", "is required")
		p.require(login.Password != "", "kafka.sasl.password", "is required, or password_file")
	}
}

// writtenTopics checks the topics that the daemon writes. Reading one of them back
// as input would feed the daemon its own output without end.
func (p *problems) writtenTopics(c Config) {
	taken := append(slices.Clone(c.Kafka.Topics), c.groupTopic("outbox"))
	if own := c.repartitionTopic(); c.Kafka.Repartition {
		p.require(!slices.Contains(taken, own), "kafka.topics", "%q is the topic that repartition writes", own)
		taken = append(taken, own)
	}
	claim := func(key, topic string) {
		p.topic(key, topic)
		p.require(!slices.Contains(taken, topic), key, "the topic %q already serves another purpose", topic)
		taken = append(taken, topic)
	}
	if !c.State.Disabled {
		claim("state.topic", c.State.Topic)
	}
	if c.Kafka.DeadLetterTopic != "" {
		claim("kafka.dead_letter_topic", c.Kafka.DeadLetterTopic)
	}
	for i, receiver := range c.Notify {
		if receiver.Type == "kafka" {
			claim(element("notify", i)+".topic", receiver.Topic)
		}
	}
}

func (p *problems) topic(key, name string) {
	legal := name != "" && name != "." && name != ".." && len(name) <= 249 && !notInTopicName.MatchString(name)
	p.require(legal, key, "%q is not a topic's name: 1 to 249 letters, digits, dots, dashes and underscores", name)
}

func (p *problems) notify(receivers []Notify) {
	var names []string
	for i, n := range receivers {
		key := element("notify", i) + "."
		p.oneOf(key+"type", n.Type, "webhook", "slack", "alertmanager", "kafka")
		name := cmp.Or(n.Name, n.Type)
		p.require(!slices.Contains(names, name), key+"name", "another receiver is named %q; give each its own name", name)
		p.require(len(n.Name) <= 64 && !notInTopicName.MatchString(n.Name), key+"name", "may hold up to 64 letters, digits, dots, dashes and underscores")
		names = append(names, name)
		if n.Type == "kafka" {
			plain := n.URL == "" && n.Headers == nil && n.Statuses == nil && n.Timeout == 0 && n.TLS == nil && n.GroupWait == 0
			p.require(plain, key+"type", `"kafka" takes only name and topic`)
			continue
		}
		p.require(n.Topic == "", key+"topic", `is only for the type "kafka"`)
		p.httpURL(key+"url", string(n.URL), "https://example.com/hook")
		p.require(n.Timeout >= 0, key+"timeout", "must be above 0")
		p.require(n.GroupWait >= 0 && n.GroupWait <= 24*time.Hour, key+"group_wait", "must be above 0, and 24h at most")
		p.tls(key+"tls", n.TLS)
		for _, name := range slices.Sorted(maps.Keys(n.Headers)) {
			legal := httpguts.ValidHeaderFieldName(name) && httpguts.ValidHeaderFieldValue(string(n.Headers[name]))
			p.require(legal, key+"headers."+name, "holds a character that HTTP does not allow")
		}
		for _, status := range n.Statuses {
			p.oneOf(key+"statuses", string(status), string(cpmon.Detected), string(cpmon.Settled), string(cpmon.Retracted))
		}
	}
}

// httpURL never quotes the URL, which may hold a secret.
func (p *problems) httpURL(key, text, example string) {
	u, err := url.Parse(text)
	p.require(err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "", key, "must be a URL such as %s", example)
}

func isHostPort(address string) bool {
	host, port, err := net.SplitHostPort(address)
	_, portErr := strconv.ParseUint(port, 10, 16)
	return err == nil && portErr == nil && !strings.ContainsAny(host, "/, ")
}

func (p *problems) tls(key string, t *TLS) {
	_, err := t.load()
	if fault, ok := errors.AsType[problem](err); ok {
		p.add(key+"."+fault.key, "%s", fault.reason)
	}
}

// load reads the files. It returns nil for a nil TLS, and only errors of the type problem.
func (t *TLS) load() (*tls.Config, error) {
	if t == nil {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CAFile != "" {
		pem, err := readText(t.CAFile)
		if err != nil {
			return nil, problem{"ca_file", err.Error()}
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, problem{"ca_file", t.CAFile + " holds no PEM certificate"}
		}
	}
	if t.CertFile == "" && t.KeyFile == "" {
		return config, nil
	}
	if t.CertFile == "" || t.KeyFile == "" {
		return nil, problem{"cert_file", "cert_file and key_file go together"}
	}
	if _, err := os.Stat(t.KeyFile); err != nil {
		return nil, problem{"key_file", err.Error()}
	}
	if _, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile); err != nil {
		return nil, problem{"cert_file", err.Error()}
	}
	// Reading the pair at each handshake picks up a renewed certificate.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
		return &pair, err
	}
	return config, nil
}
