//go:build !amd64 || purego

package window

import "unsafe"

func prefetch(unsafe.Pointer, uintptr) {}
