package main

import (
	"bytes"
	"os"
	"testing"

	"github.com/grafana/grafana-foundation-sdk/go/cog/plugins"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

func TestShippedDashboardIsCurrentAndValid(t *testing.T) {
	shipped, err := os.ReadFile("../../deploy/grafana/dashboards/cpmon.json")
	if err != nil {
		t.Fatal(err)
	}
	if current, err := dashboardJSON(); err != nil || !bytes.Equal(shipped, current) {
		t.Errorf("run: go run ./tools/dashboard > deploy/grafana/dashboards/cpmon.json (error: %v)", err)
	}
	plugins.RegisterDefaultPlugins()
	validate := func(text []byte) error {
		var board dashboard.Dashboard //nolint:staticcheck // as in main.go
		// With nothing to report, the SDK returns an error that is an empty list.
		if err := board.UnmarshalJSONStrict(text); err != nil && err.Error() != "" {
			return err
		}
		return board.Validate()
	}
	if err := validate(shipped); err != nil {
		t.Error(err)
	}
	for _, key := range []string{"refresh", "gridPos", "iconColor"} {
		if validate(bytes.Replace(shipped, []byte(`"`+key+`"`), []byte(`"misspelt"`), 1)) == nil {
			t.Errorf("the check misses a misspelt %q", key)
		}
	}
}
