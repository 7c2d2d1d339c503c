//go:build !purego

package window

import "unsafe"

//go:noescape
func prefetch(start unsafe.Pointer, bytes uintptr)
