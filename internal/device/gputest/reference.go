package gputest

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/torch"
)

// Reference runs a PyTorch script that turns one safetensors file into another. Without a Python for it, the test is skipped.
func Reference(t *testing.T, script string, given map[string]torch.Array) map[string]torch.Array {
	python := os.Getenv("LAN_PYTHON")
	if python == "" {
		t.Skip("LAN_PYTHON is not set; make test sets it")
	}
	var file bytes.Buffer
	source, target := filepath.Join(t.TempDir(), "in"), filepath.Join(t.TempDir(), "out")
	require.NoError(t, torch.WriteSafetensors(&file, given))
	require.NoError(t, os.WriteFile(source, file.Bytes(), 0o666))
	output, err := exec.Command(python, script, source, target).CombinedOutput()
	require.NoError(t, err, "%s", output)
	output, err = os.ReadFile(target)
	require.NoError(t, err)
	want, err := torch.ReadSafetensors(output)
	require.NoError(t, err)
	return want
}
