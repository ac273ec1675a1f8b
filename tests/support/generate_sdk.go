// Does what `pulumi package gen-sdk` does, with Pulumi's own generators and no language host.
// Usage: generate-sdk nodejs|go FOLDER <schema.json
package main

import (
	"encoding/json"
	"log"
	"os"
	"path/filepath"

	golang "github.com/pulumi/pulumi/pkg/v3/codegen/go"
	"github.com/pulumi/pulumi/pkg/v3/codegen/nodejs"
	"github.com/pulumi/pulumi/pkg/v3/codegen/schema"
)

func generate(language string) (map[string][]byte, error) {
	var spec schema.PackageSpec
	if err := json.NewDecoder(os.Stdin).Decode(&spec); err != nil {
		return nil, err
	}
	bound, diagnostics, err := schema.BindSpec(spec, schema.NewNullLoader(), schema.ValidationOptions{})
	if err != nil {
		return nil, err
	}
	if len(diagnostics) > 0 {
		return nil, diagnostics
	}
	if language == "go" {
		return golang.GeneratePackage("generate-sdk", bound, nil)
	}
	return nodejs.GeneratePackage("generate-sdk", bound, nil, nil, false, nil)
}

func main() {
	files, err := generate(os.Args[1])
	for name, content := range files {
		target := filepath.Join(os.Args[2], name)
		if err == nil {
			err = os.MkdirAll(filepath.Dir(target), 0o755)
		}
		if err == nil {
			err = os.WriteFile(target, content, 0o644)
		}
	}
	if err != nil {
		log.Fatal(err)
	}
}
