package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/cpmon/cpmon/internal/testenv"
)

func TestDemo(t *testing.T) {
	// Whether this takes the default port or another program has it, the demo must find its own.
	if squatter, err := net.Listen("tcp", "127.0.0.1:9464"); err == nil {
		defer squatter.Close()
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	output, stdout := io.Pipe()
	defer output.Close()
	var stderr strings.Builder
	code := make(chan int, 1)
	go func() {
		defer stdout.Close()
		code <- execute(ctx, []string{"demo"}, nil, stdout, &stderr)
	}()
	lines := bufio.NewScanner(output)
	await := func(pattern string) string {
		t.Helper()
		for wanted := regexp.MustCompile(pattern); lines.Scan(); {
			if match := wanted.FindStringSubmatch(lines.Text()); match != nil {
				return match[len(match)-1]
			}
		}
		t.Fatalf("the demo never printed %s; its log:\n%s", pattern, &stderr)
		return ""
	}
	page, broker := await(`Page: +(\S+)`), await(`Broker: +([^,]+)`)
	await(`nile fell from .* between 1898 and 1899`)
	await(`coal-disasters fell`)
	await(`the daily swing of pond\S* oxygen fell`)

	var records []*kgo.Record
	for i := range 200 {
		records = append(records, &kgo.Record{Topic: demoTopic, Value: fmt.Appendf(nil, "mine level=%d %d", i*i*i%11+i/100*30, 1767225600+i)})
	}
	(&testenv.Kafka{Brokers: []string{broker}}).Produce(t, records)
	await(`mine level rose`)
	await(`tank\S* depth stuck at one value`)
	reply, err := http.Get(page + "/readyz")
	if err != nil {
		t.Fatal(err)
	}
	reply.Body.Close()

	cancel()
	_, _ = io.Copy(io.Discard, output)
	if code := <-code; code != 0 || reply.StatusCode != http.StatusOK {
		t.Errorf("exit %d, readiness %d\n%s", code, reply.StatusCode, &stderr)
	}
}

func TestDemoWritesToInflux(t *testing.T) {
	db := testenv.StartInflux(t)
	var stderr strings.Builder
	args := []string{"demo", "--listen", "127.0.0.1:0", "--influx-url", db.URL, "--influx-bucket"}
	if code := execute(t.Context(), append(args, "absent"), nil, io.Discard, &stderr); code != exitFailure || !strings.Contains(stderr.String(), "absent") {
		t.Errorf("with no bucket: exit %d, %s", code, &stderr)
	}
	bucket := db.CreateDatabase(t)
	testenv.Eventually(t, "the Nile's alert", func() bool {
		if code := execute(t.Context(), append(args, bucket, "--duration", "1s"), nil, io.Discard, &stderr); code != 0 {
			t.Fatalf("exit %d, %s", code, &stderr)
		}
		return len(db.Query(t, bucket, `SELECT tau FROM cpmon_alert WHERE "series" = 'nile'`)) > 0
	})
}
