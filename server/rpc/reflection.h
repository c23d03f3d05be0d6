// gRPC's reflection. Its v1 and v1alpha are the same on the wire.
#pragma once

#include "grpc/reflection/v1/reflection.pb.h"

namespace kalmand {

// What the server lacks is an error within the response.
grpc::reflection::v1::ServerReflectionResponse Reflect(
    const grpc::reflection::v1::ServerReflectionRequest& request);

}  // namespace kalmand
