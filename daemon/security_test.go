package daemon

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
)

// selfSigned makes one certificate that serves as authority, server and client.
func selfSigned(t *testing.T) (TLS, *tls.Config) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	template.Subject.CommonName = "test"
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	keyBytes, _ := x509.MarshalPKCS8PrivateKey(key)
	certPEM, dir := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), t.TempDir()
	files := TLS{
		CertFile: writeFile(t, dir, "cert.pem", string(certPEM)),
		KeyFile:  writeFile(t, dir, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyBytes}))),
	}
	files.CAFile = files.CertFile
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(certPEM)
	return files, &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{cert}, PrivateKey: key}},
		RootCAs:      pool, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert,
	}
}

func TestSecuredCluster(t *testing.T) {
	t.Parallel()
	files, encryption := selfSigned(t)
	secured := func(t *testing.T) *rig {
		r := newRig(t, 1, kfake.TLS(encryption), kfake.EnableSASL(), kfake.Superuser("PLAIN", "u", "hunter2"),
			kfake.Superuser("SCRAM-SHA-256", "u", "hunter2"), kfake.Superuser("SCRAM-SHA-512", "u", "hunter2"))
		r.ClientOptions = []kgo.Opt{kgo.DialTLSConfig(encryption), kgo.SASL(plain.Auth{User: "u", Pass: "hunter2"}.AsMechanism())}
		r.config.Kafka.TLS, r.config.Kafka.SASL = &files, &SASL{Mechanism: "plain", Username: "u", Password: "hunter2"}
		return r
	}
	for _, mechanism := range []string{"plain", "scram-sha-256", "SCRAM-SHA-512"} {
		t.Run(mechanism, func(t *testing.T) {
			t.Parallel()
			r := secured(t)
			r.config.Kafka.SASL.Mechanism = mechanism
			r.sendText(0, "a", "1")
			r.start()
			r.waitForCommit()
		})
	}
	for name, c := range map[string]struct {
		spoil func(*Kafka)
		names string
	}{
		"wrong password":        {func(k *Kafka) { k.SASL.Password = "hunter3" }, "[kafka.sasl]"},
		"wrong SCRAM password":  {func(k *Kafka) { k.SASL.Mechanism, k.SASL.Password = "scram-sha-256", "hunter3" }, "[kafka.sasl]"},
		"no login":              {func(k *Kafka) { k.SASL = nil }, "[kafka.sasl]"},
		"no TLS":                {func(k *Kafka) { k.TLS = nil }, "[kafka.tls]"},
		"unknown authority":     {func(k *Kafka) { k.TLS = &TLS{} }, "ca_file"},
		"no client certificate": {func(k *Kafka) { k.TLS = &TLS{CAFile: files.CAFile} }, "[kafka.tls]"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := secured(t)
			c.spoil(&r.config.Kafka)
			var report strings.Builder
			if err := Check(t.Context(), r.config, &report); err == nil || !strings.Contains(report.String(), c.names) {
				t.Errorf("%v\n%s", err, &report)
			}
			d := r.start()
			d.waitUntilHeldUp(c.names)
			d.stop()
			if d.wantLog(c.names); strings.Contains(d.logText()+report.String(), "hunter") {
				t.Error("the password shows")
			}
		})
	}
}
