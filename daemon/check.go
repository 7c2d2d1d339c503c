package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/sink"
)

// Check tries the services that a config names, and writes a line to report for
// each finding. It changes nothing, joins no group and sends no notification.
// It returns an error if a daemon with this config could not work.
func Check(ctx context.Context, config Config, report io.Writer) error {
	d, err := New(config, Options{})
	if err != nil {
		return err
	}
	defer d.disconnect()
	c := checker{Daemon: d, report: report}
	c.checkKafka(ctx)
	if influx := d.sinks.influx; influx != nil {
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		if err := influx.Check(ctx); errors.Is(err, sink.ErrNewDatabase) {
			c.warn("InfluxDB, bucket %s: %v", config.InfluxDB.Bucket, err)
		} else {
			c.finding(err, "InfluxDB, bucket %s", config.InfluxDB.Bucket)
		}
	}
	if c.failed && ctx.Err() == nil {
		return errors.New("the daemon could not work with this config")
	}
	return ctx.Err()
}

type checker struct {
	*Daemon
	report io.Writer
	failed bool
}

func (c *checker) finding(err error, format string, args ...any) bool {
	if err != nil {
		c.failed = true
		fmt.Fprintf(c.report, "FAILED   %s: %v\n", fmt.Sprintf(format, args...), err)
	} else {
		fmt.Fprintf(c.report, "ok       %s\n", fmt.Sprintf(format, args...))
	}
	return err == nil
}

func (c *checker) warn(format string, args ...any) {
	fmt.Fprintf(c.report, "warning  %s\n", fmt.Sprintf(format, args...))
}

func (c *checker) checkKafka(ctx context.Context) {
	k := c.config.Kafka
	if !c.finding(ingest.ExplainKafka(c.kafka.CheckGroup(ctx, k.Group)), "Kafka at %v, group %s", k.Brokers, k.Group) {
		return
	}
	var sample inputSample
	for _, topic := range k.Topics {
		if count, err := c.sampleTopic(ctx, topic, &sample); err != nil {
			c.finding(err, "topic %s", topic)
		} else {
			c.finding(nil, "topic %s, %d partitions", topic, count)
		}
	}
	c.checkMessages(ctx, &sample)
	for _, spec := range c.neededTopics(ctx) {
		count, err := c.kafka.EnsureTopic(ctx, spec, true)
		if count == 0 && err == nil {
			c.finding(nil, "topic %s will be created", spec.Name)
		} else {
			c.finding(ingest.ExplainKafka(err), "topic %s", spec.Name)
		}
	}
	if err := c.checkStateTopic(ctx); err != nil {
		c.warn("%v", err)
	}
}
