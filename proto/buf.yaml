version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # The service's public name is kalmand.v1.Estimator.
    - SERVICE_SUFFIX
breaking:
  use:
    - FILE
