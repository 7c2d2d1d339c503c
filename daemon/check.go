package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/decode"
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
		return errors.New("not all services are usable")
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
	sample := inputSample{firstSeen: map[string]ingest.TopicPartition{}, split: map[string]bool{}}
	for _, topic := range k.Topics {
		count, err := c.kafka.Partitions(ctx, topic)
		for i := 0; i < count && err == nil; i++ {
			err = sample.read(ctx, c.Daemon, ingest.TopicPartition{Topic: topic, Partition: i}, count > 1)
		}
		if err != nil {
			c.finding(ingest.ExplainKafka(err), "topic %s", topic)
		} else {
			c.finding(nil, "topic %s, %d partitions", topic, count)
		}
	}
	c.describe(&sample)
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

func (c *checker) describe(s *inputSample) {
	c.finding(nil, "the latest %d messages hold %d series", s.messages, len(s.firstSeen))
	if s.refused > 0 {
		c.warn("%d messages or parts of them cannot be read; the first is in %s", s.refused, s.firstRefusal)
	}
	if len(s.split) > 0 {
		c.warn("%d series arrive on several partitions, such as %q, and each part would be watched alone; %s", len(s.split), s.firstSplit, keyAdvice)
	}
	if s.unkeyed > 0 {
		c.warn("%d messages are unkeyed, which can spread one series over partitions; %s", s.unkeyed, keyAdvice)
	}
}

// inputSample is what the end of each partition holds.
type inputSample struct {
	partition ingest.TopicPartition
	offset    int64

	messages, unkeyed, refused int
	firstSeen                  map[string]ingest.TopicPartition
	split                      map[string]bool
	firstSplit, firstRefusal   string
}

func (s *inputSample) read(ctx context.Context, d *Daemon, p ingest.TopicPartition, wantsKeys bool) error {
	const messages, fetches = 2000, 4
	first, end, err := d.kafka.Bounds(ctx, p)
	if err != nil {
		return err
	}
	cursor, decoder := d.kafka.NewCursor(p, max(first, end-messages), func(ingest.Gap) {}), d.config.newDecoder()
	for i := 0; i < fetches && (i == 0 || cursor.Offset() < end); i++ {
		if err := cursor.Fetch(ctx, 10*time.Millisecond); err != nil {
			return err
		}
		for record := cursor.Next(); record != nil; record = cursor.Next() {
			s.partition, s.offset = p, record.Offset
			s.messages++
			if wantsKeys && len(record.Key) == 0 {
				s.unkeyed++
			}
			decoder.Decode(record.Key, record.Value, recordTime(record), s)
		}
	}
	return nil
}

func (s *inputSample) Reading(reading *decode.Reading) {
	name := string(reading.Series)
	if p, seen := s.firstSeen[name]; !seen {
		s.firstSeen[name] = s.partition
	} else if p != s.partition {
		if len(s.split) == 0 {
			s.firstSplit = name
		}
		s.split[name] = true
	}
}

func (s *inputSample) Refuse(refusal *decode.Refusal) {
	if s.refused++; s.refused == 1 {
		s.firstRefusal = fmt.Sprintf("%s at offset %d, %v", s.partition, s.offset, refusal)
	}
}
