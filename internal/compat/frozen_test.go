package compat

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"testing"
)

// If this fails, restore the files. What a release wrote cannot be written again by later code.
func TestReleasedFilesAreUnchanged(t *testing.T) {
	for folder, want := range map[string]string{
		"testdata/v1":                "996d63333e4db4c8e9ac0b8ddba289311d9a7fc73d522ba493d5e537e8ec2899",
		"testdata/v2":                "8412e87c734ddf69610335bd38d5d7f6a6629b2fc1847fa244f9d48b65f5cf57",
		"../../testdata/snapshot-v1": "2dde86d59b3b8a238563479857cecfef58214505c1316e7077033fe1044338f5",
	} {
		files, sum := os.DirFS(folder), sha256.New()
		check(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || entry.Name()[0] == '.' {
				return err
			}
			content, err := fs.ReadFile(files, path)
			fmt.Fprintf(sum, "%x  %s\n", sha256.Sum256(content), path)
			return err
		}))
		if got := fmt.Sprintf("%x", sum.Sum(nil)); got != want {
			t.Errorf("%s has the checksum %s, want %s", folder, got, want)
		}
	}
}
