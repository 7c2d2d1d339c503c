package ingest

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/broker"
)

const (
	// fetchBytes is what one partition gets at a time, and requestBytes what all in a request do.
	fetchBytes   = 1 << 20
	requestBytes = 16 << 20

	// A cursor that comes while a poll is out has to wait for the next. So polls
	// are short until nothing has arrived for a while.
	shortPoll, longPoll, quietAfter = 50 * time.Millisecond, 500 * time.Millisecond, 2 * time.Second
	// gatherFor lets the cursors that a poll has served come back for the next.
	gatherFor = 5 * time.Millisecond
)

// order is one cursor's part in a request. Whoever closes done has filled it in.
type order struct {
	partition TopicPartition
	offset    int64
	// until is when a cursor at the end would rather have an empty answer than wait on.
	until time.Time
	// alone asks for a request of its own. Brokers send a batch above the limit
	// only for the first partition that has any.
	alone     bool
	abandoned <-chan struct{}

	done chan struct{}
	// sent is when the request that was answered went out.
	sent time.Time
	// found is nil if the broker passed the partition over, as it does when it throttles.
	found  *kmsg.FetchResponseTopicPartition
	buffer []byte
	err    error
}

// lane gathers the orders for one broker into requests, of which one is out at a
// time. Each broker has two, so that cursors with a backlog never wait behind a
// poll for those at the end.
type lane struct {
	link  *broker.Link
	node  int32
	polls bool

	mu      sync.Mutex
	queue   []*order
	running bool

	// These belong to the one goroutine that runs.
	response []byte
	lastData time.Time
}

func (l *lane) place(o *order) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queue = append(l.queue, o); !l.running {
		l.running = true
		go l.run()
	}
}

func (l *lane) run() {
	for {
		if l.polls {
			time.Sleep(gatherFor)
		}
		orders := l.take()
		if orders == nil {
			return
		}
		waiting, err := l.fetch(orders)
		l.mu.Lock()
		if l.queue = append(waiting, l.queue...); err != nil {
			// Those behind would each wait out the same dead broker.
			for _, o := range append(orders, l.queue...) {
				o.err = err
				close(o.done)
			}
			l.queue = nil
		}
		l.mu.Unlock()
	}
}

// take removes the next request's orders from the queue. With none left, the lane stops.
func (l *lane) take() (orders []*order) {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := map[TopicPartition]bool{}
	l.queue = slices.DeleteFunc(l.queue, func(o *order) bool {
		select {
		case <-o.abandoned:
			return true
		default:
		}
		full := !l.polls && len(orders) == requestBytes/fetchBytes
		if len(orders) > 0 && (full || o.alone || orders[0].alone || taken[o.partition]) {
			return false
		}
		orders, taken[o.partition] = append(orders, o), true
		return true
	})
	if l.running = orders != nil; cap(l.response) > 2*requestBytes {
		l.response = nil
	}
	return orders
}

func (l *lane) request(orders []*order) *kmsg.FetchRequest {
	request := kmsg.NewPtrFetchRequest()
	request.ReplicaID, request.SessionEpoch, request.MinBytes, request.IsolationLevel = -1, -1, 1, int8(kafka.ReadCommitted)
	// Only the partitions' limits may bite: at this one, kfake forgets to list aborted transactions.
	request.MaxBytes = broker.MaxResponseBytes
	wait := longPoll
	if time.Since(l.lastData) < quietAfter {
		wait = shortPoll
	}
	for _, o := range orders {
		wait = min(wait, max(time.Until(o.until), shortPoll))
		at := slices.IndexFunc(request.Topics, func(t kmsg.FetchRequestTopic) bool { return t.Topic == o.partition.Topic })
		if at < 0 {
			at, request.Topics = len(request.Topics), append(request.Topics, kmsg.FetchRequestTopic{Topic: o.partition.Topic})
		}
		part := kmsg.NewFetchRequestTopicPartition()
		part.Partition, part.FetchOffset, part.PartitionMaxBytes = int32(o.partition.Partition), o.offset, int32(min(fetchBytes, requestBytes/len(orders)))
		request.Topics[at].Partitions = append(request.Topics[at].Partitions, part)
	}
	// Even with a backlog the broker may hold the request: Redpanda gives up on
	// slow storage once this time is over.
	request.MaxWaitMillis = int32(longPoll.Milliseconds())
	if l.polls {
		request.MaxWaitMillis = int32(wait.Milliseconds())
	} else {
		request.MinBytes = 0
	}
	return request
}

// fetch answers the orders, but for those that it returns to wait for another poll.
func (l *lane) fetch(orders []*order) (waiting []*order, err error) {
	sent := time.Now()
	response, err := broker.AskInto[*kmsg.FetchResponse](context.Background(), l.link, l.node, l.request(orders), longPoll+broker.RequestTimeout, &l.response)
	if err == nil {
		err = broker.CodeError(response.ErrorCode)
	}
	if err != nil {
		return nil, err
	}
	parts := map[TopicPartition]*kmsg.FetchResponseTopicPartition{}
	for _, topic := range response.Topics {
		for i, part := range topic.Partitions {
			parts[TopicPartition{Topic: topic.Topic, Partition: int(part.Partition)}] = &topic.Partitions[i]
		}
	}
	for _, o := range orders {
		found := parts[o.partition]
		if found != nil && len(found.RecordBatches) > 0 {
			l.lastData = sent
			o.buffer = append(o.buffer[:0], found.RecordBatches...)
			found.RecordBatches = o.buffer
		} else if found != nil {
			found.RecordBatches = nil
			if l.polls && found.ErrorCode == 0 && endOf(found) <= o.offset && time.Until(o.until) > shortPoll/2 {
				waiting = append(waiting, o)
				continue
			}
		}
		o.sent, o.found = sent, found
		close(o.done)
	}
	if len(waiting) == len(orders) {
		time.Sleep(shortPoll - time.Since(sent)) // a broker may answer at once with nothing
	}
	if len(parts) == 0 {
		time.Sleep(min(time.Duration(response.ThrottleMillis)*time.Millisecond, broker.RequestTimeout))
	}
	return waiting, nil
}

// endOf is the offset after the last committed record.
func endOf(found *kmsg.FetchResponseTopicPartition) int64 {
	if found.LastStableOffset >= 0 {
		return found.LastStableOffset
	}
	return found.HighWatermark
}
