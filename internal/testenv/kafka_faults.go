package testenv

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
)

// gates stand between the brokers and their connections.
type gates struct {
	mu sync.Mutex
	// frozen has, by address, a channel that closes when the broker thaws.
	frozen   map[string]chan struct{}
	accepted int
}

func (g *gates) listen(network, address string) (net.Listener, error) {
	listener, err := net.Listen(network, address)
	if err != nil {
		return nil, err
	}
	return gatedListener{listener, g}, nil
}

type gatedListener struct {
	net.Listener
	gates *gates
}

func (l gatedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	l.gates.mu.Lock()
	defer l.gates.mu.Unlock()
	l.gates.accepted++
	return gatedConn{conn, l.gates, l.Addr().String()}, nil
}

type gatedConn struct {
	net.Conn
	gates   *gates
	address string
}

func (c gatedConn) pass() {
	c.gates.mu.Lock()
	thawed := c.gates.frozen[c.address]
	c.gates.mu.Unlock()
	if thawed != nil {
		<-thawed
	}
}

func (c gatedConn) Read(b []byte) (int, error) {
	defer c.pass()
	return c.Conn.Read(b)
}

func (c gatedConn) Write(b []byte) (int, error) {
	c.pass()
	return c.Conn.Write(b)
}

// Freeze makes a broker accept connections and answer nothing, like a stopped
// process. Once it thaws it acts on what it was sent meanwhile.
func (k *Kafka) Freeze(node int) {
	k.gates.mu.Lock()
	defer k.gates.mu.Unlock()
	if k.gates.frozen[k.Brokers[node]] == nil {
		k.gates.frozen[k.Brokers[node]] = make(chan struct{})
	}
}

// Thaw undoes every Freeze.
func (k *Kafka) Thaw() {
	k.gates.mu.Lock()
	defer k.gates.mu.Unlock()
	for _, thawed := range k.gates.frozen {
		close(thawed)
	}
	clear(k.gates.frozen)
}

// Connections counts those that the brokers have accepted so far.
func (k *Kafka) Connections() int {
	k.gates.mu.Lock()
	defer k.gates.mu.Unlock()
	return k.gates.accepted
}

// Ends gives the offset after the last record of each of a topic's partitions.
func (k *Kafka) Ends(topic string) []int64 {
	partitions := k.PartitionInfos(topic)
	ends := make([]int64, len(partitions))
	for _, p := range partitions {
		ends[p.Partition] = p.HighWatermark
	}
	return ends
}

// CutTail restarts a cluster that has dir as its kfake.DataDir, without the batches
// of a topic that begin at or after these offsets. That is what an unclean election leaves.
func (k *Kafka) CutTail(t testing.TB, dir, topic string, ends []int64) {
	t.Helper()
	const lengthAt, prefixBytes = 8, 12
	k.Stop()
	for partition, end := range ends {
		files, err := filepath.Glob(filepath.Join(dir, "partitions", topic+"-"+strconv.Itoa(partition), "*.dat"))
		for _, file := range files {
			batches, unread := os.ReadFile(file)
			kept := 0
			for kept < len(batches) && int64(binary.BigEndian.Uint64(batches[kept:])) < end {
				kept += prefixBytes + int(binary.BigEndian.Uint32(batches[kept+lengthAt:]))
			}
			err = errors.Join(err, unread, os.Truncate(file, int64(kept)))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	k.Start(t)
}
