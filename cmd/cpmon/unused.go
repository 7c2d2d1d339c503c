package main

import (
	"fmt"

	"github.com/cpmon/cpmon"
)

// unusedSettings has a sentence for each setting that its rule does not use.
func unusedSettings(rules []cpmon.Rule) (lines []string) {
	for _, rule := range rules {
		subject := "The setting"
		if rule.Match != "" {
			subject = fmt.Sprintf("In the rule for %q,", rule.Match)
		}
		for _, unused := range rule.Unused() {
			lines = append(lines, fmt.Sprintf("%s %s %s.", subject, unused.Key, unused.Reason))
		}
	}
	return lines
}
