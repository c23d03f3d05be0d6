apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - scaling.yaml

# Where you pushed the image.
images:
  - name: kalmand
    newTag: 0.1.0

# From files that git ignores. The names stay fixed, so that the servers take up new tokens and
# certificates with no rollout.
secretGenerator:
  - name: kalmand-store
    files: [secrets/url]
  - name: kalmand-access
    files: [secrets/tokens, secrets/tls.crt, secrets/tls.key]
generatorOptions:
  disableNameSuffixHash: true
