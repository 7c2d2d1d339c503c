package broker

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// applicant is a member as the group's leader sees it.
type applicant struct {
	id     string
	topics []string
	held   []TopicPartition
}

// subscription spells what a member reads and holds. It keeps to the first
// version of the layout, since earlier releases refuse anything longer.
func subscription(topics []string, held []TopicPartition) []byte {
	text, _ := json.Marshal(held) // strings and numbers cannot fail
	return (&kmsg.ConsumerMemberMetadata{Topics: topics, UserData: text}).AppendTo(nil)
}

// readApplicant takes a member that says nothing readable to read and hold nothing.
func readApplicant(member kmsg.JoinGroupResponseMember) applicant {
	a := applicant{id: member.MemberID}
	var said kmsg.ConsumerMemberMetadata
	// Earlier releases give the first layout the number of the second.
	if raw := member.ProtocolMetadata; len(raw) > 2 && said.ReadFrom(append([]byte{0, 0}, raw[2:]...)) == nil {
		a.topics = said.Topics
		_ = json.Unmarshal(said.UserData, &a.held)
	}
	return a
}

func spellAssignment(partitions []TopicPartition) []byte {
	var assignment kmsg.ConsumerMemberAssignment
	for topic, numbers := range byTopic(partitions) {
		assignment.Topics = append(assignment.Topics, kmsg.ConsumerMemberAssignmentTopic{Topic: topic, Partitions: numbers})
	}
	return assignment.AppendTo(nil)
}

func readAssignment(raw []byte) (partitions []TopicPartition, err error) {
	var assignment kmsg.ConsumerMemberAssignment
	if len(raw) > 0 {
		err = assignment.ReadFrom(raw)
	}
	for _, topic := range assignment.Topics {
		for _, number := range topic.Partitions {
			partitions = append(partitions, TopicPartition{topic.Topic, int(number)})
		}
	}
	return partitions, err
}

func byTopic(partitions []TopicPartition) map[string][]int32 {
	topics := map[string][]int32{}
	for _, p := range partitions {
		topics[p.Topic] = append(topics[p.Topic], int32(p.Partition))
	}
	return topics
}

// balance shares partitions out evenly across all topics, and moves as few as it
// can, since each move means reading a partition's state. All partitions of the
// undivided topics go to one member, and weigh as one.
func balance(members []applicant, layout map[string]int, undivided []string) map[string][]TopicPartition {
	slices.SortFunc(members, func(a, b applicant) int { return cmp.Compare(a.id, b.id) })
	// A unit is what moves as one, and is known by its first partition.
	var units []TopicPartition
	free := map[TopicPartition][]TopicPartition{}
	var whole *TopicPartition
	for _, topic := range slices.Sorted(maps.Keys(layout)) {
		for number := range layout[topic] {
			p := TopicPartition{topic, number}
			unit := p
			if slices.Contains(undivided, topic) {
				whole = cmp.Or(whole, &p)
				unit = *whole
			}
			if free[unit] = append(free[unit], p); unit == p {
				units = append(units, unit)
			}
		}
	}
	assigned, load := map[string][]TopicPartition{}, map[string]int{}
	give := func(member applicant, unit TopicPartition) {
		assigned[member.id] = append(assigned[member.id], free[unit]...)
		load[member.id]++
		delete(free, unit)
	}

	share, spare := len(units)/len(members), len(units)%len(members)
	for _, member := range members {
		// A member that has to give some up keeps the undivided topics, whose move would hold up all others.
		if whole != nil && slices.Contains(member.held, *whole) {
			member.held = slices.Insert(slices.Clone(member.held), 0, *whole)
		}
		for _, unit := range member.held {
			fits := load[member.id] < share || load[member.id] == share && spare > 0
			if fits && free[unit] != nil && slices.Contains(member.topics, unit.Topic) {
				give(member, unit)
			}
		}
		if load[member.id] > share {
			spare--
		}
	}
	for _, unit := range units {
		readers := slices.DeleteFunc(slices.Clone(members), func(m applicant) bool { return !slices.Contains(m.topics, unit.Topic) })
		if free[unit] != nil && len(readers) > 0 {
			give(slices.MinFunc(readers, func(a, b applicant) int { return cmp.Compare(load[a.id], load[b.id]) }), unit)
		}
	}
	return assigned
}
