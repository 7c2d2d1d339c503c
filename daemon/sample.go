package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/infer"
)

// inputSample is what the ends of the input partitions hold.
type inputSample struct {
	records []decode.Record
	// unkeyed counts the records without a key on topics of several partitions.
	unkeyed int
}

// sampleTopic adds the latest records of a topic, and returns the number of its partitions.
func (d *Daemon) sampleTopic(ctx context.Context, topic string, sample *inputSample) (int, error) {
	const leastOfPartition = 50
	count, err := d.kafka.Partitions(ctx, topic)
	for i := 0; i < count && err == nil; i++ {
		var records []decode.Record
		shares := count * len(d.config.Kafka.Topics)
		records, err = d.kafka.Latest(ctx, ingest.TopicPartition{Topic: topic, Partition: i}, max(infer.SampleRecords/shares, leastOfPartition), infer.SampleBytes/shares+1)
		for _, record := range records {
			if count > 1 && len(record.Key) == 0 {
				sample.unkeyed++
			}
		}
		sample.records = append(sample.records, records...)
	}
	return count, ingest.ExplainKafka(err)
}

func (d *Daemon) loadSchemas(ctx context.Context, records []decode.Record) error {
	for _, r := range records {
		if err := d.registry.LoadFor(ctx, r.Key, r.Value); err != nil {
			return err
		}
	}
	return nil
}

// Proposal is what a config needs in order to read some topics.
type Proposal struct {
	// Sections is the text of a [messages] section and of [[monitor]] rules.
	Sections string
	// Repartition is set if a series arrives on several partitions.
	Repartition bool
}

// Propose reads the latest messages of a config's topics, works out how to read them,
// and writes the series that it found to report. It changes nothing and joins no group.
func Propose(ctx context.Context, config Config, report io.Writer) (Proposal, error) {
	config.Messages = Messages{Timezone: config.Messages.Timezone}
	d, err := New(config, Options{})
	if err != nil {
		return Proposal{}, err
	}
	defer d.disconnect()
	var sample inputSample
	for _, topic := range config.Kafka.Topics {
		if _, err := d.sampleTopic(ctx, topic, &sample); err != nil {
			return Proposal{}, fmt.Errorf("topic %s: %w", topic, err)
		}
	}
	if len(sample.records) == 0 {
		return Proposal{}, errors.New("there are no messages yet to go by")
	}
	if err := d.loadSchemas(ctx, sample.records); err != nil {
		return Proposal{}, err
	}
	proposal, err := infer.Propose(sample.records, d.decoderOptions())
	if err != nil {
		return Proposal{}, err
	}
	proposal.Report(report)
	return Proposal{proposal.Config(), proposal.Spread}, nil
}

// checkMessages reports how the sample would be read.
func (c *checker) checkMessages(ctx context.Context, sample *inputSample) {
	if c.registry != nil {
		err := c.registry.Check(ctx)
		if err == nil {
			err = c.loadSchemas(ctx, sample.records)
		}
		if !c.finding(err, "schema registry") {
			return
		}
	}
	found := infer.Audit(sample.records, c.decoderOptions())
	for _, fault := range found.Faults {
		c.finding(errors.New(fault), "the latest %d messages", len(sample.records))
	}
	if len(found.Faults) == 0 {
		c.finding(nil, "the latest %d messages hold %d series", len(sample.records), len(found.Series))
	}
	for _, warning := range found.Warnings {
		c.warn("%s", warning)
	}
	for _, rule := range c.config.Rules {
		if len(found.Series) > 0 && !matchesAny(rule.Match, found.Series) {
			c.warn("the rule for %q matches none of these series, which have names such as %q", rule.Match, found.Series[0].Name)
		}
	}
	if c.config.Kafka.Repartition {
		return
	}
	if len(found.Spread) > 0 {
		c.warn("%d series arrive on several partitions, such as %q, and each part would be watched alone; %s", len(found.Spread), found.Spread[0], keyAdvice)
	}
	if sample.unkeyed > 0 {
		c.warn("%d messages are unkeyed, which can spread one series over partitions; %s", sample.unkeyed, keyAdvice)
	}
}

// matchesAny asks a monitor that ignores all but the pattern, so that it makes one series at most.
func matchesAny(pattern string, series []*infer.Series) bool {
	monitor, err := cpmon.NewMonitor(cpmon.Rule{Match: pattern}, cpmon.Rule{Ignore: true})
	return err == nil && slices.ContainsFunc(series, func(s *infer.Series) bool { return monitor.Series(s.Name, nil) != nil })
}
