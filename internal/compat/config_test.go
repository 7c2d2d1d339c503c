package compat

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cpmon/cpmon/daemon"
)

// Between them the stored files use every key. Each must load, into the same fields.
func TestConfigFiles(t *testing.T) {
	t.Setenv("INFLUX_TOKEN", "from the environment")
	folder := t.TempDir()
	check(t, os.CopyFS(folder, os.DirFS("testdata/v1/config")))
	names, err := filepath.Glob(filepath.Join(folder, "*"))
	check(t, err)
	check(t, os.WriteFile(filepath.Join(folder, "secret"), []byte("http://127.0.0.1/secret\n"), 0o600))
	check(t, os.WriteFile(filepath.Join(folder, "pair.pem"), certificateAndKey(t), 0o600))

	var facts []string
	for _, name := range names {
		config, err := daemon.LoadConfig(name)
		check(t, err)
		for _, fact := range fieldFacts(filepath.Base(name)+" ", reflect.ValueOf(config)) {
			facts = append(facts, strings.ReplaceAll(fact, folder+string(filepath.Separator), "FOLDER/"))
		}
	}
	Require(t, "config", facts)
}

func certificateAndKey(t *testing.T) []byte {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	pair := server.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	check(t, err)
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]})
	return append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
}

// fieldFacts lists every exported value that is set.
func fieldFacts(path string, value reflect.Value) (facts []string) {
	if value.IsZero() {
		return nil
	}
	switch value.Kind() {
	case reflect.Pointer:
		return append(fieldFacts(path, value.Elem()), path+" is set")
	case reflect.Struct:
		for field, inner := range value.Fields() {
			if field.IsExported() {
				facts = append(facts, fieldFacts(path+"."+field.Name, inner)...)
			}
		}
	case reflect.Slice, reflect.Map:
		for key, inner := range value.Seq2() {
			facts = append(facts, fieldFacts(fmt.Sprintf("%s[%v]", path, key), inner)...)
		}
	case reflect.String: // Formatting would mask a secret.
		return []string{path + " = " + value.String()}
	default:
		return []string{fmt.Sprintf("%s = %v", path, value)}
	}
	return facts
}
