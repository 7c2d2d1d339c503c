package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cpmon/cpmon/internal/compat"
)

func TestReleasedCommandsAndFlags(t *testing.T) {
	root := newRootCommand()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	compat.Require(t, "commands", commandFacts(root))
}

func commandFacts(cmd *cobra.Command) []string {
	facts := []string{cmd.CommandPath()}
	cmd.InitDefaultHelpFlag()
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		name := cmd.CommandPath() + " --" + flag.Name
		facts = append(facts, fmt.Sprintf("%s %s, by default %q", name, flag.Value.Type(), flag.DefValue))
		if flag.Shorthand != "" {
			facts = append(facts, name+" is also -"+flag.Shorthand)
		}
		if flag.Annotations[cobra.BashCompOneRequiredFlag] == nil {
			facts = append(facts, name+" is optional")
		}
		if complete, ok := cmd.GetFlagCompletionFunc(flag.Name); ok {
			values, _ := complete(cmd, nil, "")
			for _, value := range values {
				facts = append(facts, name+" takes "+value)
			}
		}
	})
	for _, sub := range cmd.Commands() {
		facts = append(facts, commandFacts(sub)...)
	}
	return facts
}

// The fields that only some methods give are among the facts of the exported API.
func TestReleasedJSON(t *testing.T) {
	var facts []string
	for _, line := range []string{
		"replay --json --false-alarm-every 1000 ../../internal/records/nile.csv",
		"analyze --json ../../internal/records/nile.csv",
		"analyze --json --independent --model poisson --curve posterior -",
	} {
		got := invoke(t, "counts,fractions\n"+strings.Repeat("1,0.5\n2,0.25\n", 10), strings.Fields(line)...)
		facts = append(facts, compat.JSONFacts(t, strings.Fields(line)[0], []byte(got.stdout))...)
	}
	compat.Require(t, "json", facts)
}
