package web

import (
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Metrics are one daemon's, in a registry of their own. docs/operations.md lists them.
type Metrics struct {
	Messages, Samples, Unkeyed, DeadLetters prometheus.Counter
	Expired, CheckpointBytes, Damaged       prometheus.Counter
	Rebalances, KafkaFailures               prometheus.Counter
	Dropped, Gaps, Alerts, Reloads          *prometheus.CounterVec
	Written, Rejected, WriteFailures        *prometheus.CounterVec
	Split, CurveQueue                       prometheus.Gauge

	registry *prometheus.Registry
}

// PartitionGauges are the present figures of one partition.
type PartitionGauges struct {
	Topic               string
	Partition           int
	Lag, Series, Silent int64
}

// NewMetrics calls partitions at each scrape.
func NewMetrics(partitions func() []PartitionGauges) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), partitionCollector(partitions))
	in := promauto.With(registry)
	counter := func(name, help string) prometheus.Counter {
		return in.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return in.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string) prometheus.Gauge {
		return in.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	return &Metrics{
		registry:        registry,
		Messages:        counter("cpmon_messages_total", "Kafka messages read."),
		Samples:         counter("cpmon_samples_total", "Samples accepted."),
		Dropped:         counters("cpmon_dropped_total", "Samples, and parts of messages, that were skipped.", "reason"),
		DeadLetters:     counter("cpmon_dead_letters_total", "Messages copied to the dead-letter topic."),
		Unkeyed:         counter("cpmon_unkeyed_messages_total", "Messages with no key on a topic of several partitions. Key them by series."),
		Split:           gauge("cpmon_split_series", "Series that arrive on more than one of this daemon's partitions. Key their messages by series."),
		Expired:         counter("cpmon_expired_series_total", "Series forgotten for being idle."),
		Gaps:            counters("cpmon_offset_gaps_total", "Times that reading had to go on from another offset.", "reason"),
		Alerts:          counters("cpmon_alerts_total", "Events written.", "status"),
		CurveQueue:      gauge("cpmon_curve_queue", "Events that wait for their curves, or are having them computed."),
		Written:         counters("cpmon_written_total", "Points or notifications that a sink accepted.", "sink"),
		Rejected:        counters("cpmon_rejected_total", "Points, notifications or records that a sink will never take.", "sink"),
		WriteFailures:   counters("cpmon_write_failures_total", "Attempts to write that failed and are made again.", "sink", "cause"),
		KafkaFailures:   counter("cpmon_kafka_failures_total", "Requests to Kafka that failed and are made again."),
		CheckpointBytes: counter("cpmon_checkpoint_bytes_total", "Keys and values written to the state topic."),
		Damaged:         counter("cpmon_damaged_checkpoints_total", "Records of the state topic that could not be used."),
		Rebalances:      counter("cpmon_rebalances_total", "Generations of the consumer group joined."),
		Reloads:         counters("cpmon_rule_reloads_total", "Attempts to change the monitor rules.", "result"),
	}
}

func (m *Metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// partitionCollector leaves no figures behind for a partition that has moved away.
type partitionCollector func() []PartitionGauges

func (partitionCollector) Describe(chan<- *prometheus.Desc) {}

func (c partitionCollector) Collect(to chan<- prometheus.Metric) {
	labels := []string{"topic", "partition"}
	lag := prometheus.NewDesc("cpmon_lag", "Offsets in a partition whose results are not yet written.", labels, nil)
	var series, silent int64
	partitions := c()
	for _, p := range partitions {
		series, silent = series+p.Series, silent+p.Silent
		to <- prometheus.MustNewConstMetric(lag, prometheus.GaugeValue, float64(p.Lag), p.Topic, strconv.Itoa(p.Partition))
	}
	to <- prometheus.MustNewConstMetric(prometheus.NewDesc("cpmon_series", "Series being watched.", nil, nil), prometheus.GaugeValue, float64(series))
	to <- prometheus.MustNewConstMetric(prometheus.NewDesc("cpmon_silent_series", "Series that are overdue.", nil, nil), prometheus.GaugeValue, float64(silent))
	to <- prometheus.MustNewConstMetric(prometheus.NewDesc("cpmon_partitions", "Partitions that this daemon owns.", nil, nil), prometheus.GaugeValue, float64(len(partitions)))
}
