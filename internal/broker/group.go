package broker

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	watchTopicsEvery = 250 * time.Millisecond
	// rebalanceTimeout is how long the group waits for a live member to join anew.
	rebalanceTimeout = 30 * time.Second
	// leaveTimeout bounds a polite exit from the group. Without one, the others
	// wait for the session to time out.
	leaveTimeout = 2 * time.Second
)

// GroupOptions name a consumer group and what it reads.
type GroupOptions struct {
	Group string
	// Protocol names the way of sharing out. All members must give the same.
	Protocol string
	Topics   []string
	// Undivided are those of Topics whose partitions must all go to one member.
	Undivided      []string
	SessionTimeout time.Duration
	// Report hears of each failure of a task that will be tried again, and gets a
	// nil error when that task is not failing.
	Report func(task string, err error)
}

// membership speaks the group protocol. kafka-go's ConsumerGroup cannot serve: it
// asks only one broker for the coordinator, its leader creates missing topics or
// else assigns nothing, and its commits carry no metadata.
type membership struct {
	GroupOptions
	link        *Link
	coordinator int32
	id          string
	held        []TopicPartition
}

// Consume keeps a member in its group until ctx ends, and calls serve for each
// generation. The context of serve ends with the generation, and the member joins
// anew when serve returns. It joins for the topics that exist, and anew when one
// comes, goes or gains partitions.
func (l *Link) Consume(ctx context.Context, options GroupOptions, serve func(context.Context, *Generation)) {
	m := &membership{GroupOptions: options, link: l}
	task := "joining the group " + m.Group
	var layout map[string]int
	for ctx.Err() == nil {
		if layout = m.layout(ctx, m.Topics, layout); len(layout) == 0 {
			m.leave()
			Pause(ctx, watchTopicsEvery)
			continue
		}
		generation, err := m.join(ctx, layout)
		switch {
		case err == nil:
			m.Report(task, nil)
			generation.run(ctx, serve)
		case errors.Is(err, kafka.UnknownMemberId) && m.id != "":
			m.id = ""
		case errors.Is(err, kafka.MemberIDRequired), errors.Is(err, kafka.RebalanceInProgress):
		case ctx.Err() == nil:
			m.Report(task, err)
			Pause(ctx, m.beat())
		}
	}
	m.leave()
}

func (m *membership) beat() time.Duration { return min(m.SessionTimeout/5, time.Second) }

// layout counts the partitions of the topics that exist. Where the cluster
// cannot say, the known count stands.
func (m *membership) layout(ctx context.Context, topics []string, known map[string]int) map[string]int {
	layout := map[string]int{}
	for _, topic := range topics {
		count, err := m.link.Partitions(ctx, topic)
		if err != nil && !errors.Is(err, ErrNoTopic) {
			count = known[topic]
		}
		if count > 0 {
			layout[topic] = count
		}
		if ctx.Err() == nil && slices.Contains(m.Topics, topic) {
			m.Report("waiting for the topic "+topic, err)
		}
	}
	return layout
}

func (m *membership) findCoordinator(ctx context.Context) (int32, error) {
	response, err := Ask[*kmsg.FindCoordinatorResponse](ctx, m.link, AnyNode, &kmsg.FindCoordinatorRequest{CoordinatorKey: m.Group}, dialTimeout)
	if err != nil {
		return 0, err
	}
	return response.NodeID, CodeError(response.ErrorCode)
}

func (m *membership) join(ctx context.Context, layout map[string]int) (*Generation, error) {
	coordinator, err := m.findCoordinator(ctx)
	if err != nil {
		return nil, err
	}
	g := &Generation{member: m, watched: slices.Clone(m.Topics), layout: maps.Clone(layout)}
	m.coordinator = coordinator
	joined, err := Ask[*kmsg.JoinGroupResponse](ctx, m.link, coordinator, &kmsg.JoinGroupRequest{
		Group: m.Group, MemberID: m.id, ProtocolType: "consumer",
		SessionTimeoutMillis: int32(m.SessionTimeout.Milliseconds()), RebalanceTimeoutMillis: int32(rebalanceTimeout.Milliseconds()),
		Protocols: []kmsg.JoinGroupRequestProtocol{{Name: m.Protocol, Metadata: subscription(slices.Sorted(maps.Keys(layout)), m.held)}},
	}, rebalanceTimeout+dialTimeout)
	if err != nil {
		return nil, err
	}
	if err = CodeError(joined.ErrorCode); err == nil || errors.Is(err, kafka.MemberIDRequired) {
		m.id = joined.MemberID
	}
	if err != nil {
		return nil, err
	}
	g.number = joined.Generation

	request := &kmsg.SyncGroupRequest{Group: m.Group, Generation: g.number, MemberID: m.id, ProtocolType: new("consumer"), Protocol: &m.Protocol}
	if joined.LeaderID == m.id && len(joined.Members) > 0 {
		request.GroupAssignment = g.assign(ctx, joined.Members)
	}
	synced, err := Ask[*kmsg.SyncGroupResponse](ctx, m.link, coordinator, request, m.SessionTimeout+dialTimeout)
	if err == nil {
		err = CodeError(synced.ErrorCode)
	}
	if err == nil {
		m.held, err = readAssignment(synced.MemberAssignment)
	}
	if err == nil {
		g.Committed, err = g.fetchCommits(ctx, m.held)
	}
	return g, err
}

// assign is the leader's part. It shares out the very layout that it goes on to
// watch, so that a view of the cluster that lags is put right by another rebalance.
func (g *Generation) assign(ctx context.Context, members []kmsg.JoinGroupResponseMember) []kmsg.SyncGroupRequestGroupAssignment {
	var applicants []applicant
	for _, member := range members {
		applicants = append(applicants, readApplicant(member))
		g.watched = append(g.watched, applicants[len(applicants)-1].topics...)
	}
	slices.Sort(g.watched)
	g.watched = slices.Compact(g.watched)
	g.layout = g.member.layout(ctx, g.watched, g.layout)

	shares := balance(applicants, g.layout, g.member.Undivided)
	var assignments []kmsg.SyncGroupRequestGroupAssignment
	for _, a := range applicants {
		assignments = append(assignments, kmsg.SyncGroupRequestGroupAssignment{MemberID: a.id, MemberAssignment: spellAssignment(shares[a.id])})
	}
	return assignments
}

func (m *membership) leave() {
	if m.id == "" {
		return
	}
	request := &kmsg.LeaveGroupRequest{Group: m.Group, MemberID: m.id, Members: []kmsg.LeaveGroupRequestMember{{MemberID: m.id}}}
	_, _ = Ask[*kmsg.LeaveGroupResponse](context.Background(), m.link, m.coordinator, request, leaveTimeout)
	m.id, m.held = "", nil
}
