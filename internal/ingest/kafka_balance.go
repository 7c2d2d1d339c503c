package ingest

import (
	"cmp"
	"encoding/json"
	"slices"
	"sync/atomic"

	"github.com/segmentio/kafka-go"
)

// stickyBalancer shares partitions out evenly across all topics, and moves as
// few as it can, since each move means reading a partition's state. kafka-go's
// balancers go topic by topic, and give every one-partition topic to one member.
type stickyBalancer struct {
	held atomic.Pointer[[]TopicPartition]
}

func (b *stickyBalancer) remember(held []TopicPartition) { b.held.Store(&held) }

func (*stickyBalancer) ProtocolName() string { return "cpmon-sticky" }

func (b *stickyBalancer) UserData() ([]byte, error) { return json.Marshal(b.held.Load()) }

func (*stickyBalancer) AssignGroups(members []kafka.GroupMember, partitions []kafka.Partition) kafka.GroupMemberAssignments {
	slices.SortFunc(members, func(a, b kafka.GroupMember) int { return cmp.Compare(a.ID, b.ID) })
	free := map[TopicPartition]bool{}
	for _, p := range partitions {
		free[TopicPartition{p.Topic, p.ID}] = true
	}
	assignments, load := kafka.GroupMemberAssignments{}, map[string]int{}
	give := func(member kafka.GroupMember, p TopicPartition) {
		assignments[member.ID][p.Topic] = append(assignments[member.ID][p.Topic], p.Partition)
		load[member.ID]++
		delete(free, p)
	}

	share, spare := len(partitions)/len(members), len(partitions)%len(members)
	for _, member := range members {
		assignments[member.ID] = map[string][]int{}
		var held []TopicPartition
		_ = json.Unmarshal(member.UserData, &held) // a member that says nothing readable holds nothing
		for _, p := range held {
			fits := load[member.ID] < share || load[member.ID] == share && spare > 0
			if fits && free[p] && slices.Contains(member.Topics, p.Topic) {
				give(member, p)
			}
		}
		if load[member.ID] > share {
			spare--
		}
	}
	for _, p := range partitions {
		readers := slices.DeleteFunc(slices.Clone(members), func(m kafka.GroupMember) bool { return !slices.Contains(m.Topics, p.Topic) })
		if p := (TopicPartition{p.Topic, p.ID}); free[p] && len(readers) > 0 {
			give(slices.MinFunc(readers, func(a, b kafka.GroupMember) int { return cmp.Compare(load[a.ID], load[b.ID]) }), p)
		}
	}
	return assignments
}
