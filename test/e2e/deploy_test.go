package e2e

import (
	"strconv"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/zosotel/smfreceiver/test/rig"
)

// Neither a cluster nor Compose runs in these tests. They hold the files to their schemas, and to otlp.yaml.

// composeFiles returns what the Compose file tells the Collector to read.
func composeFiles(t *testing.T) string {
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{ConfigFiles: []types.ConfigFile{{Filename: rig.Path("distribution/compose.yaml")}}},
		func(o *loader.Options) { o.SetProjectName("sample", true) })
	require.NoError(t, err)
	env := project.Services["otelcol-smf"].Environment
	host, _, _ := strings.Cut(*env["OTLP_ENDPOINT"], ":")
	require.Contains(t, project.Services, host)
	require.Equal(t, "true", *env["OTLP_INSECURE"], "that Jaeger speaks plain text")
	return *env["SMF_FILES"]
}

func TestComposeFileLinksToATraceOfTheSample(t *testing.T) {
	assert.Contains(t, composeFiles(t), "sample.smf")
	_, link, _ := strings.Cut(readText(t, rig.Path("distribution/compose.yaml")), "/trace/")
	assert.Contains(t, rig.Run(t, "", nil, smftrace, "convert", sample), link[:32])
}

func TestKubernetesManifest(t *testing.T) {
	first, second, _ := strings.Cut(readText(t, rig.Path("distribution/kubernetes.yaml")), "\n---\n")
	var set apps.StatefulSet
	var service core.Service
	require.NoError(t, yaml.UnmarshalStrict([]byte(first), &set))
	require.NoError(t, yaml.UnmarshalStrict([]byte(second), &service))
	assert.Equal(t, set.Spec.Template.Labels, service.Spec.Selector)

	config, container := readText(t, rig.Config("otlp")), set.Spec.Template.Spec.Containers[0]
	for _, port := range container.Ports {
		assert.Regexp(t, `[:-]`+strconv.Itoa(int(port.ContainerPort))+`\}`, config)
	}
	for _, mount := range container.VolumeMounts {
		if mount.MountPath != "/tmp" {
			assert.Contains(t, config, ":-"+mount.MountPath)
		}
	}
	for _, variable := range container.Env {
		if variable.Name != "GOMEMLIMIT" {
			assert.Contains(t, config, "env:"+variable.Name+":")
		}
	}
}
