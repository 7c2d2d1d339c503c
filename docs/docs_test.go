// Package docs has only tests, which hold the pages and the code to each other.
package docs

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/cpmon/cpmon"

var project = os.DirFS("..")

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(project, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func filesEndingIn(t *testing.T, suffix string) (names []string) {
	t.Helper()
	err := fs.WalkDir(project, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && name != "." && (entry.Name() == "testdata" || entry.Name()[0] == '.') {
			return fs.SkipDir
		}
		if strings.HasSuffix(name, suffix) {
			names = append(names, name)
		}
		return err
	})
	if err != nil || len(names) == 0 {
		t.Fatalf("found %d files of %s: %v", len(names), suffix, err)
	}
	return names
}

// packageRows gives the row of each folder in the table of architecture.md.
func packageRows(t *testing.T) map[string]int {
	_, section, _ := strings.Cut(read(t, "docs/architecture.md"), "\n## Packages\n")
	section, _, _ = strings.Cut(section, "\n## ")
	rows := map[string]int{}
	for row, cell := range regexp.MustCompile("(?m)^\\| (`[^|]*`) \\|").FindAllStringSubmatch(section, -1) {
		for name := range strings.SplitSeq(strings.ReplaceAll(cell[1], "`", ""), ", ") {
			if name == "cpmon" {
				name = "."
			}
			if _, err := fs.Stat(project, name); err != nil {
				t.Errorf("architecture.md lists a package that is gone: %v", err)
			}
			rows[name] = row
		}
	}
	return rows
}

func TestImportsPointDown(t *testing.T) {
	rows := packageRows(t)
	listedAs := func(folder string) string {
		for name := folder; name != "." || folder == "."; name = path.Dir(name) {
			if _, listed := rows[name]; listed || name == "." {
				return name
			}
		}
		t.Fatalf("the table of packages in architecture.md lacks %s", folder)
		return ""
	}
	for _, name := range filesEndingIn(t, ".go") {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, read(t, name), parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		from := listedAs(path.Dir(name))
		for _, imported := range file.Imports {
			if folder, ours := strings.CutPrefix(strings.Trim(imported.Path.Value, `"`), module); ours {
				if to := listedAs(path.Clean("." + folder)); to != from && rows[to] <= rows[from] {
					t.Errorf("%s imports %s, which is not below it in architecture.md", name, imported.Path.Value)
				}
			}
		}
	}
}

var (
	link        = regexp.MustCompile(`\]\(([^):]*)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	for _, page := range filesEndingIn(t, ".md") {
		for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
			file, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			isTarget := func(title []string) bool {
				return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-") == anchor
			}
			if _, err := fs.Stat(project, target); err != nil || anchor != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(read(t, target), -1), isTarget) {
				t.Errorf("%s links to %s, which does not exist", page, match[1])
			}
		}
	}
}
