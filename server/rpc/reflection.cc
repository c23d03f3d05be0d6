#include "server/rpc/reflection.h"

#include <google/protobuf/descriptor.pb.h>
#include <grpcpp/support/status.h>

#include <algorithm>
#include <vector>

#include "core/base/text.h"

namespace kalmand {
namespace {

namespace reflection = grpc::reflection::v1;
using google::protobuf::DescriptorPool;
using google::protobuf::FileDescriptor;

void WriteProblem(grpc::StatusCode code, const std::string& text,
                  reflection::ServerReflectionResponse& response) {
  response.mutable_error_response()->set_error_code(code);
  response.mutable_error_response()->set_error_message(text);
}

void WriteLack(const std::string& name, reflection::ServerReflectionResponse& response) {
  WriteProblem(grpc::NOT_FOUND, "the schema has no " + Quoted(name), response);
}

// The file, and then all that it imports.
void WriteFile(const FileDescriptor* file, const std::string& name,
               reflection::ServerReflectionResponse& response) {
  if (file == nullptr) return WriteLack(name, response);
  std::vector files = {file};
  for (std::size_t next = 0; next < files.size(); ++next) {
    google::protobuf::FileDescriptorProto described;
    files[next]->CopyTo(&described);
    files[next]->CopyJsonNameTo(&described);
    response.mutable_file_descriptor_response()->add_file_descriptor_proto(
        described.SerializeAsString());
    for (int i = 0; i < files[next]->dependency_count(); ++i) {
      const FileDescriptor* const imported = files[next]->dependency(i);
      if (std::ranges::find(files, imported) == files.end()) files.push_back(imported);
    }
  }
}

}  // namespace

reflection::ServerReflectionResponse Reflect(const reflection::ServerReflectionRequest& request) {
  using Request = reflection::ServerReflectionRequest;
  const DescriptorPool& pool = *DescriptorPool::generated_pool();
  reflection::ServerReflectionResponse response;
  response.set_valid_host(request.host());
  *response.mutable_original_request() = request;
  switch (request.message_request_case()) {
    case Request::kListServices:
      for (const char* const name : {"kalmand.v1.Estimator", "grpc.health.v1.Health",
                                     "grpc.reflection.v1.ServerReflection"}) {
        response.mutable_list_services_response()->add_service()->set_name(name);
      }
      break;
    case Request::kFileByFilename:
      WriteFile(pool.FindFileByName(request.file_by_filename()), request.file_by_filename(),
                response);
      break;
    case Request::kFileContainingSymbol:
      WriteFile(pool.FindFileContainingSymbol(request.file_containing_symbol()),
                request.file_containing_symbol(), response);
      break;
    case Request::kFileContainingExtension:
      WriteProblem(grpc::NOT_FOUND, "the schema has no extensions", response);
      break;
    case Request::kAllExtensionNumbersOfType:
      if (const std::string& name = request.all_extension_numbers_of_type();
          pool.FindMessageTypeByName(name) == nullptr) {
        WriteLack(name, response);
      } else {
        response.mutable_all_extension_numbers_response()->set_base_type_name(name);
      }
      break;
    case Request::MESSAGE_REQUEST_NOT_SET:
      WriteProblem(grpc::INVALID_ARGUMENT, "the request asks for nothing", response);
      break;
  }
  return response;
}

}  // namespace kalmand
