package daemon_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
)

func Example() {
	broker := brokerWithAStep()
	defer broker.Close()

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	config := daemon.Config{Kafka: daemon.Kafka{Brokers: broker.ListenAddrs(), Topics: []string{"measurements"}}}
	d, err := daemon.New(config, daemon.Options{
		Logger: zap.NewNop(),
		OnEvent: func(event cpmon.Event) {
			if event.Status == cpmon.Settled {
				fmt.Printf("%s went from %.0f to %.0f after %d samples\n", event.Series, event.Before, event.After, event.Tau)
				stop()
			}
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := d.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: river flow went from 10 to 20 after 100 samples
}

// brokerWithAStep stands in for a Kafka cluster, and holds one gauge's readings.
func brokerWithAStep() *kfake.Cluster {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "measurements"))
	if err != nil {
		log.Fatal(err)
	}
	var messages []kafka.Message
	for i := range 300 {
		flow := 10*float64(1+min(i/100, 1)) + float64(i*i*i%101-50)/100
		messages = append(messages, kafka.Message{Value: fmt.Appendf(nil, "river flow=%g %d", flow, 1767225600+i)})
	}
	transport := new(kafka.Transport)
	defer transport.CloseIdleConnections()
	writer := kafka.Writer{
		Addr: kafka.TCP(broker.ListenAddrs()...), Topic: "measurements", Transport: transport,
		RequiredAcks: kafka.RequireAll, BatchTimeout: time.Millisecond,
	}
	defer writer.Close()
	if err := writer.WriteMessages(context.Background(), messages...); err != nil {
		log.Fatal(err)
	}
	return broker
}
