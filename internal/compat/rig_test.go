package compat

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/testenv"
)

const group, inputTopic = "cpmon", "in"

// running is a daemon, seen only through what is public.
type running struct {
	*daemon.Daemon
	mu     sync.Mutex
	events []cpmon.Event
}

func start(t *testing.T, broker *testenv.Kafka, config daemon.Config) *running {
	t.Helper()
	config.Kafka = daemon.Kafka{Brokers: broker.Brokers, Topics: []string{inputTopic}}
	r := &running{}
	var err error
	r.Daemon, err = daemon.New(config, daemon.Options{
		Logger: zaptest.NewLogger(t, zaptest.Level(zap.WarnLevel)),
		OnEvent: func(e cpmon.Event) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.events = append(r.events, e)
		},
	})
	check(t, err)
	ctx, stop := context.WithCancel(context.Background())
	result := make(chan error)
	go func() { result <- r.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		check(t, <-result)
	})
	return r
}

// eventsOf leaves out silence, which depends on how quickly the test runs.
func (r *running) eventsOf(series string) []cpmon.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.events), func(e cpmon.Event) bool { return e.Series != series || e.Focus == "silent" })
}

func (r *running) get(path string) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	r.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
	return reply
}

func (r *running) hasMetric(prefix string) bool {
	return strings.Contains(r.get("/metrics").Body.String(), "\n"+prefix)
}

// message spells samples in line protocol.
func message(partition int, samples []cpmon.Sample) *kgo.Record {
	var lines []byte
	for _, s := range samples {
		lines = fmt.Appendf(lines, "%s=%v", s.Series, s.Value)
		if s.Fields != nil {
			lines = fmt.Appendf(lines, ",other=%v", s.Fields[1].Value)
		}
		lines = fmt.Appendf(lines, " %d\n", s.Time.UnixNano())
	}
	return &kgo.Record{Topic: inputTopic, Partition: int32(partition), Key: []byte("a1"), Value: lines}
}

// commit sets the group's offsets in the input's first partitions.
func commit(t *testing.T, broker *testenv.Kafka, offsets ...int64) {
	t.Helper()
	client := broker.Client(t)
	defer client.Close()
	topic := kmsg.OffsetCommitRequestTopic{Topic: inputTopic, TopicID: broker.TopicInfo(inputTopic).TopicID}
	var total int64
	for partition, offset := range offsets {
		topic.Partitions = append(topic.Partitions, kmsg.OffsetCommitRequestTopicPartition{Partition: int32(partition), Offset: offset, LeaderEpoch: -1})
		total += offset
	}
	request := kmsg.NewPtrOffsetCommitRequest()
	request.Group, request.Topics = group, []kmsg.OffsetCommitRequestTopic{topic}
	_, err := request.RequestWith(t.Context(), client)
	check(t, err)
	if committed := broker.Committed(t, group, inputTopic, len(offsets)); committed != total {
		t.Fatalf("the broker took %d offsets of %d", committed, total)
	}
}
