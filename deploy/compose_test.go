// Package deploy_test checks the files of this directory as far as can be done
// without Docker or Grafana.
package deploy_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/cpmon/cpmon/daemon"
)

// read decodes a file of YAML or JSON.
func read[T any](t *testing.T, path string) (value T) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err == nil {
		err = yaml.Unmarshal(text, &value)
	}
	if err != nil {
		t.Fatal(path, err)
	}
	return value
}

func expectEqual(t *testing.T, what string, got any, want string) {
	t.Helper()
	if text := fmt.Sprint(got); text != want {
		t.Errorf("%s:\n got %s\nwant %s", what, text, want)
	}
}

type composeFile struct {
	Services map[string]struct {
		Ports, Volumes, Command []string
		Environment             map[string]string
		DependsOn               map[string]any `yaml:"depends_on"`
	}
	Volumes map[string]any
}

func TestComposeStaysOnLoopbackAndMountsWhatExists(t *testing.T) {
	compose := read[composeFile](t, "compose.yaml")
	expectEqual(t, "services", len(compose.Services), "5")
	for name, service := range compose.Services {
		for _, port := range service.Ports {
			if !strings.HasPrefix(port, "127.0.0.1:") {
				t.Errorf("%s publishes %s", name, port)
			}
		}
		for _, mount := range service.Volumes {
			source, _, _ := strings.Cut(mount, ":")
			_, named := compose.Volumes[source]
			if _, err := os.Stat(source); !named && err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		for other := range service.DependsOn {
			if _, known := compose.Services[other]; !known {
				t.Errorf("%s depends on %s", name, other)
			}
		}
	}
}

func TestTheServicesFindEachOther(t *testing.T) {
	config, err := daemon.LoadConfig("cpmon.toml")
	if err != nil {
		t.Fatal(err)
	}
	services := read[composeFile](t, "compose.yaml").Services
	source := read[struct {
		Datasources []struct {
			UID, URL string
			JSONData map[string]string `yaml:"jsonData"`
		}
	}](t, "grafana/provisioning/datasources/cpmon.yaml").Datasources[0]
	provider := read[struct {
		Providers []struct{ Options struct{ Path string } }
	}](t, "grafana/provisioning/dashboards/cpmon.yaml").Providers[0]
	dockerfile, err := os.ReadFile("../Dockerfile")
	if err != nil {
		t.Fatal(err)
	}
	_, port, _ := strings.Cut(config.HTTP.Listen, ":")
	for what, holds := range map[string]bool{
		"broker":     strings.Contains(services["kafka"].Environment["KAFKA_ADVERTISED_LISTENERS"], "://"+config.Kafka.Brokers[0]),
		"topic":      slices.Contains(services["topic"].Command, config.Kafka.Topics[0]),
		"database":   services["influxdb"].Environment["INFLUXDB_DB"] == config.InfluxDB.Bucket && source.JSONData["dbName"] == config.InfluxDB.Bucket,
		"InfluxDB":   source.URL == config.InfluxDB.URL,
		"page":       strings.HasSuffix(services["cpmon"].Ports[0], ":"+port),
		"config":     strings.Contains(string(dockerfile), `"`+strings.Split(services["cpmon"].Volumes[0], ":")[1]+`"`),
		"dashboards": slices.Contains(services["grafana"].Volumes, "./grafana/dashboards:"+provider.Options.Path+":ro"),
		"rule":       ruleQuery(t).DatasourceUID == source.UID,
	} {
		if !holds {
			t.Errorf("the files disagree on the %s", what)
		}
	}
}
