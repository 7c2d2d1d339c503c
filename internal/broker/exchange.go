package broker

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// AnyNode leaves the choice of a broker to the link.
	AnyNode = -1
	// MaxResponseBytes bounds what a broker can make a link allocate for one answer.
	MaxResponseBytes = 256 << 20
)

// CodeError turns an error code of the protocol into a kafka.Error, or nil.
func CodeError(code int16) error {
	if code == 0 {
		return nil
	}
	return kafka.Error(code)
}

// Ask sends a request to one node, and waits that long for the answer.
func Ask[Response kmsg.Response](ctx context.Context, l *Link, node int32, request kmsg.Request, patience time.Duration) (Response, error) {
	return AskInto[Response](ctx, l, node, request, patience, new([]byte))
}

// AskInto is Ask with a buffer to use again. The answer points into it.
func AskInto[Response kmsg.Response](ctx context.Context, l *Link, node int32, request kmsg.Request, patience time.Duration, buffer *[]byte) (none Response, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	// The connection owns the buffer until it answers, which may be after ctx has ended.
	e := &exchange{request: request, node: node, clientID: l.transport.ClientID, answer: *buffer}
	*buffer = nil
	if _, err := l.transport.RoundTrip(ctx, l.Addr, e); err != nil {
		return none, fmt.Errorf("%s request: %w", kmsg.NameForKey(request.Key()), err)
	}
	*buffer = e.answer
	response, body := request.ResponseKind(), kbin.Reader{Src: e.answer[correlationBytes:]}
	if response.IsFlexible() {
		kmsg.SkipTags(&body)
	}
	return response.(Response), response.ReadFrom(body.Src)
}

const correlationBytes = 4

// exchange uses kafka-go's transport for pooling, versions, TLS and SASL, with
// requests that its own types cannot spell and answers that they would not keep whole.
type exchange struct {
	request  kmsg.Request
	node     int32
	clientID string
	answer   []byte
}

func (e *exchange) ApiKey() protocol.ApiKey               { return protocol.ApiKey(e.request.Key()) }
func (*exchange) Required(map[protocol.ApiKey]int16) bool { return true }

// Prepare keeps a version that the caller chose, for requests unknown to kafka-go.
func (e *exchange) Prepare(version int16) {
	if e.request.GetVersion() == 0 {
		e.request.SetVersion(version)
	}
}

func (e *exchange) Broker(protocol.Cluster) (protocol.Broker, error) {
	return protocol.Broker{ID: e.node}, nil
}

func (e *exchange) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	if _, err := conn.Write(kmsg.NewRequestFormatter(kmsg.FormatterClientID(e.clientID)).AppendRequest(nil, e.request, 0)); err != nil {
		return nil, err
	}
	var prefix [4]byte
	if _, err := io.ReadFull(conn, prefix[:]); err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint32(prefix[:]))
	if size < correlationBytes || size > MaxResponseBytes {
		return nil, fmt.Errorf("the broker's answer claims to be %d bytes long", size)
	}
	e.answer = slices.Grow(e.answer[:0], size)[:size]
	_, err := io.ReadFull(conn, e.answer)
	return e, err
}
