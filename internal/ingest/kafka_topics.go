package ingest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/metadata"

	"github.com/cpmon/cpmon/internal/broker"
)

// ErrNoTopic says that a topic does not exist.
var ErrNoTopic = errors.New("no such topic")

// Partitions counts a topic's partitions as of a few seconds ago. It never creates the topic.
func (k *Kafka) Partitions(ctx context.Context, topic string) (int, error) {
	count, _, err := k.describe(ctx, topic)
	return count, err
}

func (k *Kafka) describe(ctx context.Context, topic string) (partitions, brokers int, err error) {
	cluster, err := k.client.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{topic}})
	if err != nil {
		return 0, 0, err
	}
	found := cluster.Topics[0]
	if errors.Is(found.Error, kafka.UnknownTopicOrPartition) || found.Error == nil && len(found.Partitions) == 0 {
		found.Error = ErrNoTopic
	}
	return len(found.Partitions), len(cluster.Brokers), found.Error
}

// TopicSpec is a topic that the daemon needs.
type TopicSpec struct {
	Name       string
	Partitions int
	Settings   map[string]string
}

// CreateCommand spells the command that makes the topic by hand.
func (s TopicSpec) CreateCommand(address string) string {
	command := fmt.Sprintf("kafka-topics.sh --bootstrap-server %s --create --topic %s --partitions %d", address, s.Name, s.Partitions)
	for _, name := range slices.Sorted(maps.Keys(s.Settings)) {
		command += " --config " + name + "=" + s.Settings[name]
	}
	return command
}

// EnsureTopic creates a topic unless it exists, and counts its partitions. With
// dryRun it only asks whether it could, and counts 0 for a missing topic.
func (k *Kafka) EnsureTopic(ctx context.Context, spec TopicSpec, dryRun bool) (int, error) {
	count, brokers, err := k.describe(ctx, spec.Name)
	if !errors.Is(err, ErrNoTopic) && !errors.Is(err, kafka.TopicAuthorizationFailed) {
		return count, err
	}
	if err := k.createTopic(ctx, spec, min(3, brokers), dryRun); err != nil {
		return 0, fmt.Errorf("the topic %s is missing or hidden, and could not be created (%w); create it with: %s",
			spec.Name, err, spec.CreateCommand(k.options.Brokers[0]))
	}
	if dryRun {
		return 0, nil
	}
	// Only a request that allows creation gets past the transport's cache.
	ctx, cancel := context.WithTimeout(ctx, broker.RequestTimeout)
	defer cancel()
	request := &metadata.Request{TopicNames: []string{spec.Name}, AllowAutoTopicCreation: true}
	if _, err := k.client.Transport.RoundTrip(ctx, k.client.Addr, request); err != nil {
		return 0, err
	}
	return k.Partitions(ctx, spec.Name)
}

func (k *Kafka) createTopic(ctx context.Context, spec TopicSpec, replicas int, dryRun bool) error {
	offered, err := k.client.ApiVersions(ctx, &kafka.ApiVersionsRequest{})
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(offered.ApiKeys, func(api kafka.ApiVersionsResponseApiKey) bool { return api.ApiKey == int(protocol.CreateTopics) }) {
		return nil // such a broker makes topics on first use
	}
	config := kafka.TopicConfig{Topic: spec.Name, NumPartitions: spec.Partitions, ReplicationFactor: replicas}
	for name, value := range spec.Settings {
		config.ConfigEntries = append(config.ConfigEntries, kafka.ConfigEntry{ConfigName: name, ConfigValue: value})
	}
	create := func() error {
		// kafka-go would wait for a topic that a dry run never makes.
		wait := broker.RequestTimeout
		if dryRun {
			wait = broker.MetadataAge / 3
		}
		ctx, cancel := context.WithTimeout(ctx, wait)
		defer cancel()
		response, err := k.client.CreateTopics(ctx, &kafka.CreateTopicsRequest{Topics: []kafka.TopicConfig{config}, ValidateOnly: dryRun})
		if err != nil || errors.Is(response.Errors[spec.Name], kafka.TopicAlreadyExists) {
			return err
		}
		return response.Errors[spec.Name]
	}
	err = create()
	if errors.Is(err, kafka.PolicyViolation) || errors.Is(err, kafka.InvalidConfiguration) {
		// Hosted clusters forbid some tuning. Only the clean-up policy is vital.
		config.ConfigEntries = slices.DeleteFunc(config.ConfigEntries, func(e kafka.ConfigEntry) bool { return e.ConfigName != "cleanup.policy" })
		err = create()
	}
	return err
}

// CleanupPolicy returns a topic's cleanup.policy, or "" if the broker will not say.
func (k *Kafka) CleanupPolicy(ctx context.Context, topic string) string {
	response, err := k.client.DescribeConfigs(ctx, &kafka.DescribeConfigsRequest{Resources: []kafka.DescribeConfigRequestResource{
		{ResourceType: kafka.ResourceTypeTopic, ResourceName: topic, ConfigNames: []string{"cleanup.policy"}},
	}})
	if err != nil {
		return ""
	}
	for _, resource := range response.Resources {
		for _, entry := range resource.ConfigEntries {
			if entry.ConfigName == "cleanup.policy" {
				return strings.TrimSpace(entry.ConfigValue)
			}
		}
	}
	return ""
}

// Bounds returns a partition's first offset, and the one after its last.
func (k *Kafka) Bounds(ctx context.Context, p TopicPartition) (first, end int64, err error) {
	response, err := k.client.ListOffsets(ctx, &kafka.ListOffsetsRequest{Topics: map[string][]kafka.OffsetRequest{
		p.Topic: {kafka.FirstOffsetOf(p.Partition), kafka.LastOffsetOf(p.Partition)},
	}})
	if err != nil {
		return 0, 0, err
	}
	for _, found := range response.Topics[p.Topic] {
		if found.Error != nil || found.FirstOffset >= 0 && found.LastOffset >= 0 {
			return found.FirstOffset, found.LastOffset, found.Error
		}
	}
	return 0, 0, fmt.Errorf("the broker gave no offsets for %s", p)
}

// CheckGroup asks whether a consumer group may be used, without joining it.
func (k *Kafka) CheckGroup(ctx context.Context, group string) error {
	response, err := k.client.FindCoordinator(ctx, &kafka.FindCoordinatorRequest{Key: group, KeyType: kafka.CoordinatorKeyTypeConsumer})
	// A new cluster has no coordinator until just after the first such request.
	if err != nil || errors.Is(response.Error, kafka.GroupCoordinatorNotAvailable) {
		return err
	}
	return response.Error
}

// ErrRefused says that the broker will never take a record.
var ErrRefused = errors.New("the broker refuses the record")

// produceBatchBytes stays under the 1 MB that brokers allow a batch by default.
const produceBatchBytes = 900 << 10

// Produce appends records in order, retrying until all replicas have them or ctx
// ends. A record that the broker will never take goes to refused, with an
// ErrRefused, and the record that refused returns, if any, takes its place.
func (k *Kafka) Produce(ctx context.Context, to TopicPartition, records []Record, refused func(Record, error) *Record) error {
	task := "writing to " + to.String()
	for limit := produceBatchBytes; len(records) > 0; {
		count, size := 1, records[0].size()
		for count < len(records) && size+records[count].size() <= limit {
			size += records[count].size()
			count++
		}
		var refusal error
		err := k.Retry(ctx, task, func() error {
			err := k.produceOnce(ctx, to, records[:count], size > limit)
			if errors.Is(err, kafka.MessageSizeTooLarge) || errors.Is(err, kafka.RecordListTooLarge) || errors.Is(err, kafka.InvalidRecord) {
				refusal, err = fmt.Errorf("%w: %w", ErrRefused, err), nil
			}
			return err
		})
		switch {
		case err != nil:
			return err
		case refusal == nil:
			records = records[count:]
		case count > 1:
			limit = size / 2
		default:
			if standIn := refused(records[0], refusal); standIn != nil {
				if err := k.Produce(ctx, to, []Record{*standIn}, func(Record, error) *Record { return nil }); err != nil {
					return err
				}
			}
			records = records[1:]
		}
	}
	return nil
}

func (k *Kafka) produceOnce(ctx context.Context, to TopicPartition, records []Record, compress bool) error {
	batch := make([]kafka.Record, len(records))
	for i, record := range records {
		batch[i] = kafka.Record{Key: kafka.NewBytes(record.Key), Value: kafka.NewBytes(record.Value), Headers: record.Headers}
	}
	request := &kafka.ProduceRequest{
		Topic: to.Topic, Partition: to.Partition, RequiredAcks: kafka.RequireAll, Records: kafka.NewRecordReader(batch...),
	}
	if compress {
		request.Compression = kafka.Gzip
	}
	response, err := k.client.Produce(ctx, request)
	if err != nil {
		return err
	}
	return response.Error
}

func (r *Record) size() int {
	const framing = 32
	size := framing + len(r.Key) + len(r.Value)
	for _, header := range r.Headers {
		size += len(header.Key) + len(header.Value)
	}
	return size
}
