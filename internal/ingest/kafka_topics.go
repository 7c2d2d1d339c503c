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
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/broker"
)

// ErrNoTopic says that a topic does not exist.
var ErrNoTopic = broker.ErrNoTopic

// Partitions counts a topic's partitions as of a few seconds ago. It never creates the topic.
func (k *Kafka) Partitions(ctx context.Context, topic string) (int, error) {
	return k.client.Partitions(ctx, topic)
}

// Replicas counts those of a topic, whether or not their brokers are up, or gives 0 if it is not known.
func (k *Kafka) Replicas(ctx context.Context, topic string) int {
	if partitions, _ := k.client.Describe(ctx, topic); len(partitions) > 0 {
		return len(partitions[0].ReplicaNodes)
	}
	return 0
}

// TopicSpec is a topic that the daemon needs.
type TopicSpec struct {
	Name       string
	Partitions int
	// Replicas is the least that will do, however few brokers are up.
	Replicas int
	Settings map[string]string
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
	count, err := k.Partitions(ctx, spec.Name)
	if !errors.Is(err, ErrNoTopic) && !errors.Is(err, kafka.TopicAuthorizationFailed) {
		return count, err
	}
	if err := k.createTopic(ctx, spec, dryRun); err != nil {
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

// SafeReplicas survive the loss of a broker while another is being serviced.
const SafeReplicas = 3

// clusterDefault leaves the number of replicas to the cluster.
const clusterDefault = -1

// chooseReplicas does not go by the brokers alone, since a cluster that is starting
// lists only those that are up, and a topic keeps its replicas for good.
func (k *Kafka) chooseReplicas(ctx context.Context, spec TopicSpec, version int) (int, error) {
	const defaultsSince = 4 // the version of CreateTopics
	cluster, err := k.client.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{}})
	if err != nil {
		return 0, err
	}
	least := max(spec.Replicas, min(len(cluster.Brokers), SafeReplicas))
	if version < defaultsSince {
		return least, nil
	}
	// Apache Kafka's own default is one replica, so find out first what it would give.
	trial, err := broker.Ask[*kmsg.CreateTopicsResponse](ctx, k.client, int32(cluster.Controller.ID), &kmsg.CreateTopicsRequest{
		Topics:       []kmsg.CreateTopicsRequestTopic{{Topic: spec.Name, NumPartitions: int32(spec.Partitions), ReplicationFactor: clusterDefault}},
		ValidateOnly: true, TimeoutMillis: int32(broker.RequestTimeout.Milliseconds()),
	}, broker.RequestTimeout)
	if err != nil {
		return 0, err
	}
	for _, topic := range trial.Topics {
		if kafka.Error(topic.ErrorCode) == kafka.InvalidReplicationFactor && least < SafeReplicas {
			return 0, fmt.Errorf("too few brokers are up for the cluster's default number of replicas: %w", kafka.InvalidReplicationFactor)
		}
		if topic.ErrorCode == 0 && max(int(topic.ReplicationFactor), 1) >= least {
			return clusterDefault, nil
		}
	}
	return least, nil
}

func (k *Kafka) createTopic(ctx context.Context, spec TopicSpec, dryRun bool) error {
	offered, err := k.client.ApiVersions(ctx, &kafka.ApiVersionsRequest{})
	if err != nil {
		return err
	}
	at := slices.IndexFunc(offered.ApiKeys, func(api kafka.ApiVersionsResponseApiKey) bool { return api.ApiKey == int(protocol.CreateTopics) })
	if at < 0 {
		return nil // such a broker makes topics on first use
	}
	replicas, err := k.chooseReplicas(ctx, spec, offered.ApiKeys[at].MaxVersion)
	if err != nil {
		return err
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
	if first, err = k.listOffset(ctx, p, kafka.FirstOffset); err == nil {
		end, err = k.listOffset(ctx, p, kafka.LastOffset)
	}
	return first, end, err
}

func (k *Kafka) listOffset(ctx context.Context, p TopicPartition, which int64) (offset int64, err error) {
	err = k.withLeader(ctx, p, func(node int32) error {
		response, err := broker.Ask[*kmsg.ListOffsetsResponse](ctx, k.client, node, &kmsg.ListOffsetsRequest{
			ReplicaID: -1, Topics: []kmsg.ListOffsetsRequestTopic{{Topic: p.Topic, Partitions: []kmsg.ListOffsetsRequestTopicPartition{
				{Partition: int32(p.Partition), Timestamp: which, CurrentLeaderEpoch: -1},
			}}},
		}, broker.RequestTimeout)
		if err != nil {
			return err
		}
		for _, topic := range response.Topics {
			for _, found := range topic.Partitions {
				if offset = found.Offset; found.ErrorCode != 0 || offset >= 0 {
					return broker.CodeError(found.ErrorCode)
				}
			}
		}
		return fmt.Errorf("the broker gave no offsets for %s", p)
	})
	return offset, err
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
