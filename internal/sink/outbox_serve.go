package sink

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
)

// longestFetch is how long a fetch waits for a record.
const longestFetch = 2 * time.Second

// notice is a record of the outbox. Its event is nil if it is not for this hook.
type notice struct {
	offset  int64
	written time.Time
	event   *cpmon.Event
	// page is the address of the page of the daemon that wrote it, if it has one.
	page string
}

// courier delivers one partition of the outbox for one generation of the hook's group.
type courier struct {
	*relay
	generation *broker.Generation
	partition  int
	// offset is that of the next record, and end that of the partition at the last fetch.
	offset, end int64
	waiting     gathering
	firing      firing
}

// run goes on until ctx ends or a commit fails. The next generation then starts
// from the last commit that held.
func (c *courier) run(ctx context.Context) {
	err := c.recallFiring(ctx)
	for err == nil {
		wait := longestFetch
		if len(c.waiting.alerts) > 0 {
			wait = min(wait, max(time.Until(c.waiting.due), time.Millisecond))
		}
		var notices []notice
		if notices, err = c.next(ctx, wait); err != nil {
			return
		}
		if c.hook.GroupWait > 0 {
			err = c.summarise(ctx, notices)
		} else {
			err = c.forward(ctx, notices)
		}
		if err == nil {
			err = c.firing.resend(ctx, c.hook)
		}
	}
}

func (c *courier) forward(ctx context.Context, notices []notice) error {
	for len(notices) > 0 {
		var events []cpmon.Event
		var done int64
		for ; len(notices) > 0 && len(events) < c.hook.perRequest; notices = notices[1:] {
			if done = notices[0].offset + 1; notices[0].event != nil {
				events = append(events, *notices[0].event)
			}
		}
		if err := c.hook.deliver(ctx, events); err != nil {
			return err
		}
		if c.hook.Kind == HookAlertmanager {
			c.firing.note(c.hook.eventAlerts(events, time.Now()))
		}
		if err := c.record(ctx, done); err != nil {
			return err
		}
	}
	return nil
}

// summarise commits nothing while alerts wait, so a crash loses none of them.
func (c *courier) summarise(ctx context.Context, notices []notice) error {
	for _, n := range notices {
		if n.event != nil {
			c.waiting.add(n, c.hook.GroupWait)
		}
	}
	// A backlog is read to its end, so that a flood in it is not cut in two.
	waited := !time.Now().Before(c.waiting.due) && (c.offset >= c.end || len(notices) == 0)
	switch count := len(c.waiting.alerts); {
	case count == 0 && len(notices) == 0, count > 0 && count < mostGathered && !waited:
		return nil
	}
	summaries := c.waiting.take()
	if err := c.hook.deliverSummaries(ctx, summaries); err != nil {
		return err
	}
	if c.hook.Kind == HookAlertmanager {
		c.firing.note(incidentAlerts(summaries, time.Now()))
	}
	return c.record(ctx, c.offset)
}

func (c *courier) record(ctx context.Context, offset int64) error {
	err := c.commit(c.generation, c.partition, offset)
	if err != nil {
		c.hook.retry.log.Warn("could not record a delivery, which will be repeated", zap.Error(err))
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
	return err
}

// recallFiring reads again what was delivered lately, to learn which alerts still fire.
func (c *courier) recallFiring(ctx context.Context) error {
	if c.hook.Kind != HookAlertmanager || c.hook.GroupWait > 0 || c.offset <= 0 {
		return nil
	}
	past := &courier{relay: c.relay, partition: c.partition}
	err := c.withKafka(ctx, func() (err error) {
		past.offset, err = c.firstSince(ctx, time.Now().Add(-silenceFiresFor))
		return err
	})
	for err == nil && past.offset >= 0 && past.offset < c.offset {
		var notices []notice
		if notices, err = past.next(ctx, time.Millisecond); len(notices) == 0 {
			break
		}
		for _, n := range notices {
			if n.event != nil && n.offset < c.offset {
				c.firing.note(c.hook.eventAlerts([]cpmon.Event{*n.event}, n.written))
			}
		}
	}
	c.firing.sent = time.Time{}
	return err
}

// firstSince returns the offset of the first record written since a time, or -1.
func (c *courier) firstSince(ctx context.Context, since time.Time) (int64, error) {
	reply, err := c.client.ListOffsets(ctx, &kafka.ListOffsetsRequest{
		Topics: map[string][]kafka.OffsetRequest{c.options.Topic: {kafka.TimeOffsetOf(c.partition, since)}},
	})
	if err != nil {
		return -1, err
	}
	for _, partition := range reply.Topics[c.options.Topic] {
		if partition.Error != nil {
			return -1, partition.Error
		}
		for offset := range partition.Offsets {
			return offset, nil
		}
	}
	return -1, nil
}

// next returns some records, and moves past them. Its only error is ctx's.
func (c *courier) next(ctx context.Context, wait time.Duration) (notices []notice, err error) {
	err = c.withKafka(ctx, func() (err error) {
		notices, err = c.fetch(ctx, wait)
		return err
	})
	if len(notices) > 0 {
		c.offset = notices[len(notices)-1].offset + 1
	}
	return notices, err
}

func (c *courier) fetch(ctx context.Context, wait time.Duration) ([]notice, error) {
	reply, err := c.client.Fetch(ctx, &kafka.FetchRequest{
		Topic: c.options.Topic, Partition: c.partition, Offset: c.offset, MinBytes: 1, MaxBytes: 1 << 20, MaxWait: wait,
	})
	if err != nil {
		return nil, err
	}
	if errors.Is(reply.Error, kafka.OffsetOutOfRange) {
		c.hook.retry.log.Error("the outbox topic has lost this hook's place, by its retention or by being made anew; going on from its oldest record", zap.Int64("offset", c.offset))
		c.offset = kafka.FirstOffset
		return nil, nil
	}
	if reply.Error != nil {
		return nil, reply.Error
	}
	c.end = reply.HighWatermark
	var notices []notice
	for {
		record, err := reply.Records.ReadRecord()
		if errors.Is(err, io.EOF) {
			return notices, nil
		}
		if err != nil {
			return nil, err
		}
		if record.Offset >= c.offset { // a fetch starts at the beginning of a batch
			notices = append(notices, c.noticeOf(record))
		}
	}
}

func (c *courier) noticeOf(record *kafka.Record) notice {
	n, ours := notice{offset: record.Offset, written: record.Time}, false
	for _, header := range record.Headers {
		ours = ours || header.Key == hookHeader && string(header.Value) == c.hook.Name
		if header.Key == pageHeader {
			n.page = string(header.Value)
		}
	}
	if !ours {
		return n
	}
	var event cpmon.Event
	value, err := kafka.ReadAll(record.Value)
	if err == nil {
		err = json.Unmarshal(value, &event)
	}
	if err != nil {
		c.hook.retry.rejected(1, fmt.Sprintf("offset %d of the outbox", record.Offset), err)
		return n
	}
	n.event = &event
	return n
}
