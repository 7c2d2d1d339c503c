package broker

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"sync"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Commit is a group's place in a partition.
type Commit struct {
	// Offset is negative if there is none.
	Offset int64
	// Note is the commit's metadata. Tools that move offsets leave it empty.
	Note string
}

// Generation is one sharing out of a group's partitions.
type Generation struct {
	// Committed has the member's partitions, with their commits as the generation began.
	Committed map[TopicPartition]Commit

	member *membership
	number int32
	// The generation ends when the watched topics no longer have this layout.
	watched []string
	layout  map[string]int
}

func (g *Generation) run(ctx context.Context, serve func(context.Context, *Generation)) {
	current, end := context.WithCancel(ctx)
	// Heartbeats outlast the generation, so that serve has time to write out and commit.
	serving, served := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	helpers.Go(func() { g.heartbeat(serving, end) })
	helpers.Go(func() {
		for Pause(current, watchTopicsEvery) && maps.Equal(g.layout, g.member.layout(current, g.watched, g.layout)) {
		}
		end()
	})
	serve(current, g)
	end()
	served()
	helpers.Wait()
}

// heartbeat ends the generation at any failure. Joining anew finds a coordinator
// that has moved, and makes sure of the shares after one that has restarted.
func (g *Generation) heartbeat(ctx context.Context, end func()) {
	for m := g.member; Pause(ctx, m.beat()); {
		request := &kmsg.HeartbeatRequest{Group: m.Group, Generation: g.number, MemberID: m.id}
		if response, err := Ask[*kmsg.HeartbeatResponse](ctx, m.link, m.coordinator, request, dialTimeout); err != nil || response.ErrorCode != 0 {
			end()
		}
	}
}

func (g *Generation) fetchCommits(ctx context.Context, partitions []TopicPartition) (map[TopicPartition]Commit, error) {
	commits := map[TopicPartition]Commit{}
	if len(partitions) == 0 {
		return commits, nil
	}
	request := &kmsg.OffsetFetchRequest{Group: g.member.Group}
	for topic, numbers := range byTopic(partitions) {
		request.Topics = append(request.Topics, kmsg.OffsetFetchRequestTopic{Topic: topic, Partitions: numbers})
	}
	response, err := Ask[*kmsg.OffsetFetchResponse](ctx, g.member.link, g.member.coordinator, request, RequestTimeout)
	if err != nil {
		return nil, err
	}
	for _, p := range partitions {
		commits[p] = Commit{Offset: -1}
	}
	code := response.ErrorCode
	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			if kafka.Error(p.ErrorCode) != kafka.UnknownTopicOrPartition {
				code = cmp.Or(code, p.ErrorCode)
				commits[TopicPartition{topic.Topic, int(p.Partition)}] = Commit{p.Offset, *cmp.Or(p.Metadata, new(""))}
			}
		}
	}
	return commits, CodeError(code)
}

// Commit records the member's place in some of its partitions. It is safe for concurrent use.
func (g *Generation) Commit(ctx context.Context, commits map[TopicPartition]Commit) error {
	if len(commits) == 0 {
		return nil
	}
	topics := map[string][]kmsg.OffsetCommitRequestTopicPartition{}
	for p, commit := range commits {
		topics[p.Topic] = append(topics[p.Topic], kmsg.OffsetCommitRequestTopicPartition{
			Partition: int32(p.Partition), Offset: commit.Offset, Metadata: &commit.Note, Timestamp: -1, LeaderEpoch: -1,
		})
	}
	m := g.member
	request := &kmsg.OffsetCommitRequest{Group: m.Group, Generation: g.number, MemberID: m.id, RetentionTimeMillis: -1}
	for topic, partitions := range topics {
		request.Topics = append(request.Topics, kmsg.OffsetCommitRequestTopic{Topic: topic, Partitions: partitions})
	}
	response, err := Ask[*kmsg.OffsetCommitResponse](ctx, m.link, m.coordinator, request, dialTimeout)
	if err == nil {
		for _, topic := range response.Topics {
			for _, p := range topic.Partitions {
				err = cmp.Or(err, CodeError(p.ErrorCode))
			}
		}
	}
	if err != nil {
		return fmt.Errorf("generation %d: %w", g.number, err)
	}
	return nil
}
