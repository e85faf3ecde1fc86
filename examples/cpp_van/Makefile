BUILD ?= build
PROTO ?= ../../proto
CXXFLAGS ?= -O0

NAMES := $(addprefix evrp_proto/v1/,common assignment vehicle)
PROTOS := $(NAMES:%=$(PROTO)/%.proto)
STUBS := $(NAMES:%=$(BUILD)/%.pb.cc) $(BUILD)/evrp_proto/v1/vehicle.grpc.pb.cc
# With -isystem, warnings are about the van's own code, and not about the generated headers.
INCLUDES := -isystem $(BUILD) $(shell pkg-config --cflags grpc++ protobuf)
COMPILE := $(CXX) -std=c++17 $(CXXFLAGS) $(INCLUDES)

$(BUILD)/van: $(BUILD)/van.o $(STUBS:.cc=.o)
	$(CXX) $^ -o $@ -pthread $(LDFLAGS) $$(pkg-config --libs grpc++ protobuf)

$(BUILD)/van.o: van.cc driver.h values.h $(STUBS)
	$(COMPILE) -Wall -Wextra -c $< -o $@

$(BUILD)/%.pb.o: $(BUILD)/%.pb.cc
	$(COMPILE) -c $< -o $@

$(STUBS) &: $(PROTOS)
	mkdir -p $(BUILD)
	protoc -I $(PROTO) --cpp_out=$(BUILD) $(PROTOS)
	protoc -I $(PROTO) --grpc_out=$(BUILD) --plugin=protoc-gen-grpc=$$(command -v grpc_cpp_plugin) \
		$(PROTO)/evrp_proto/v1/vehicle.proto
