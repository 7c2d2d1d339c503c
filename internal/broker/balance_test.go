package broker

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// rebalance shares a layout out among members that hold what they got before.
func rebalance(before map[string][]TopicPartition, layout map[string]int, undivided []string, ids ...string) map[string][]TopicPartition {
	var members []applicant
	for _, id := range ids {
		said := subscription(slices.Sorted(maps.Keys(layout)), before[id])
		members = append(members, readApplicant(kmsg.JoinGroupResponseMember{MemberID: id, ProtocolMetadata: said}))
	}
	return balance(members, layout, undivided)
}

func TestBalanceIsEvenAndSticky(t *testing.T) {
	layout := map[string]int{}
	for i := range 7 {
		layout[fmt.Sprint("t", i)] = 1
	}
	var shares map[string][]TopicPartition
	var got []string
	for _, ids := range [][]string{{"b", "c"}, {"a", "b", "c"}, {"b", "c"}} {
		next := rebalance(shares, layout, nil, ids...)
		var loads []int
		moved := 0
		for id, share := range next {
			loads = append(loads, len(share))
			moved += len(slices.DeleteFunc(slices.Clone(share), func(p TopicPartition) bool { return slices.Contains(shares[id], p) }))
		}
		slices.Sort(loads)
		shares, got = next, append(got, fmt.Sprint(loads, moved))
	}
	if want := []string{"[3 4] 7", "[2 2 3] 2", "[3 4] 2"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestUndividedTopicsStayWithOneMember(t *testing.T) {
	layout, undivided := map[string]int{"a": 3, "z": 2, "shared": 5}, []string{"z", "a"}
	shares := rebalance(nil, layout, undivided, "2")
	slices.Reverse(shares["2"]) // an assignment comes in any order
	shares = rebalance(shares, layout, undivided, "1", "2", "3")
	if got, want := fmt.Sprint(shares), "map[1:[shared/0 shared/2] 2:[a/0 a/1 a/2 z/0 z/1 shared/4] 3:[shared/1 shared/3]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
